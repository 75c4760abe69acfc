/** Answers the three scripts that a renewal sends: the time, a read, a swap. */
export function fakeRedis() {
  const values = new Map<string, string>();
  function answer([, script, , key, expected, next]: string[]) {
    if (script!.includes("'TIME'")) {
      const now = Date.now();
      return `=${Math.floor(now / 1000)} ${now % 1000 * 1000}`;
    }
    const current = values.get(key!) ?? "-";
    if (next === undefined) return current;
    if (current !== expected) return "-";
    values.set(key!, next);
    return "=";
  }
  return { values, send: (args: string[]) => Promise.resolve(answer(args)) };
}
