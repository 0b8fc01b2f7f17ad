/** The tip of an arrow in a diagram. It is `size` pixels long, however thick its line is. */
export function Arrowhead({ id, size, look }: { id: string; size: number; look?: string }) {
  return (
    <marker
      id={id}
      class={look}
      viewBox="0 -4 8 8"
      refX={7}
      markerWidth={size}
      markerHeight={size}
      markerUnits="userSpaceOnUse"
      orient="auto"
    >
      <polygon points="0,-4 8,0 0,4" />
    </marker>
  );
}
