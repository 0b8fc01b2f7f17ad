/** Steals by victim and thief. */
import { forScreen } from "../extension/words/screen.ts";
import { useQuery } from "./host.ts";
import type { Inspector } from "./state.ts";

export function Matrix({ inspector }: { inspector: Inspector }) {
  const { filter, cursor } = inspector.state;
  const matrix = useQuery("matrix", { filter, cursor });
  if (!matrix) return null;
  const { cells, omitted } = matrix;
  const names = matrix.names.map(forScreen);
  const most = Math.max(1, ...cells.map(({ requested }) => requested));
  if (names.length === 0 && inspector.overview.summary.steals.unknown) return null;
  if (names.length === 0)
    return <p class="muted padded">No steal {filter && "that matches the filter "}up to the cursor.</p>;
  return (
    <div class="matrix" tabIndex={0}>
      <table>
        <caption>
          Steals confirmed, of those requested
          {omitted > 0 ? `, among the ${names.length} workers with the most` : ""}
        </caption>
        <tbody>
          <tr>
            <th scope="col" class="muted">
              victim ↓ thief →
            </th>
            {names.map((name) => (
              <th key={name} scope="col">
                {name}
              </th>
            ))}
          </tr>
          {names.map((victimName, victim) => (
            <tr key={victimName}>
              <th scope="row">{victimName}</th>
              {names.map((thiefName, thief) => {
                const cell = cells.find((each) => each.victim === victim && each.thief === thief);
                const background =
                  cell &&
                  `color-mix(in srgb, var(--blue) ${Math.round(8 + (30 * cell.requested) / most)}%, transparent)`;
                return (
                  <td key={thiefName} style={{ background }}>
                    {cell ? `${cell.confirmed} of ${cell.requested}` : ""}
                  </td>
                );
              })}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
