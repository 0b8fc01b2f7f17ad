/** A binary search for the first index below `length` at which `isPast` is true. It must stay true from there on. */
export function firstIndex(length: number, isPast: (index: number) => boolean, from = 0): number {
  let low = from;
  let high = length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isPast(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
