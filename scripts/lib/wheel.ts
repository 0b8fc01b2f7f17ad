/** The Python package. `pyproject.toml` and `scripts/wheel_hook.py` say what is in it. */
import { join } from "node:path";
import { VERSION } from "../../extension/protocol/product.ts";
import { environment } from "./python.ts";
import { CACHE, ROOT, run } from "./steps.ts";

/** Packs `dist` as it is, and gives the wheel's path. */
export function packageWheel(folder = ROOT): string {
  const python = environment(join(CACHE, "hatchling"), "Hatchling", ["hatchling"]);
  run(python, ["-m", "hatchling", "build", "--target", "wheel", "--directory", folder], {
    env: { ...process.env, DASKSCOPE_DIST_IS_BUILT: "1" },
    stdio: ["ignore", "ignore", "inherit"],
  });
  return join(folder, `daskscope-${VERSION}-py3-none-any.whl`);
}
