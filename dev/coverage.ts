// Runs the tests, and fails if they reach too few lines of the published code.
const TARGET = 95;

const folder = await Deno.makeTempDir();
try {
  await deno(
    "inherit",
    "test",
    "-A",
    "--quiet",
    "--reporter=dot",
    `--coverage=${folder}`,
    "--coverage-raw-data-only",
  );
  const root = new URL("..", import.meta.url).href;
  const report = await deno(
    "piped",
    "coverage",
    "--lcov",
    `--include=^${root}(auth|cache|oauth2|testing)/`,
    "--exclude=_test\\.ts$",
    folder,
  );
  let [found, hit] = [0, 0];
  for (
    const [, file, reached, lines] of report.matchAll(
      /^SF:(.*)$[^]*?^LH:(\d+)\nLF:(\d+)$/gm,
    )
  ) {
    found += Number(lines);
    hit += Number(reached);
    const percent = 100 * Number(reached) / Number(lines);
    if (percent < TARGET) console.log(`${percent.toFixed(1)}% ${file}`);
  }
  console.log(`${(100 * hit / found).toFixed(1)}% of ${found} published lines`);
  if (!(100 * hit / found >= TARGET)) Deno.exitCode = 1;
} finally {
  await Deno.remove(folder, { recursive: true });
}

async function deno(stdout: "inherit" | "piped", ...args: string[]) {
  const output = await new Deno.Command(Deno.execPath(), {
    args,
    stdout,
    stderr: "inherit",
  }).output();
  if (!output.success) throw new Error(`deno ${args[0]} failed`);
  return stdout === "piped" ? new TextDecoder().decode(output.stdout) : "";
}
