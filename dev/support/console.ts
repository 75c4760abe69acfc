/** Collects what goes to `console.error` and `console.warn` until disposed. */
export function captureConsole(onLine?: (line: string) => void) {
  const { error, warn } = console;
  const lines: string[] = [];
  console.error = console.warn = (...parts) => {
    lines.push(parts.join(" "));
    onLine?.(lines.at(-1)!);
  };
  return {
    lines,
    [Symbol.dispose]: () => void Object.assign(console, { error, warn }),
  };
}
