/** Repeatable randomness for property tests. */
export function seeded(seed: number) {
  let state = seed >>> 0;
  /** A whole number from 0 up to, but not including, `bound`. */
  const int = (bound: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor(state / 2 ** 32 * bound);
  };
  const pick = <T>(items: readonly T[]) => items[int(items.length)]!;
  /** Up to `max` pieces, joined. */
  const text = (pieces: Iterable<string>, max: number) => {
    const list = [...pieces];
    return Array.from({ length: int(max + 1) }, () => pick(list)).join("");
  };
  return { int, pick, text };
}
