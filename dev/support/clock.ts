/** Stops `Date.now()` until disposed, so that a test can move it. */
export function fakeClock() {
  const real = Date.now;
  let now = real();
  Date.now = () => now;
  return {
    advance(ms: number) {
      now += ms;
    },
    [Symbol.dispose]() {
      Date.now = real;
    },
  };
}
