/** The KiB that JavaScript can still reach, buffers included. */
export async function liveKib(): Promise<number> {
  const { gc } = globalThis as { gc?: () => void };
  if (!gc) throw new Error("Run this with --v8-flags=--expose-gc");
  // What is held weakly goes only after a turn of the event loop.
  for (let i = 0; i < 3; i++) {
    await new Promise((resolve) => setTimeout(resolve));
    gc();
  }
  const { heapUsed, external } = Deno.memoryUsage();
  return (heapUsed + external) / 1024;
}
