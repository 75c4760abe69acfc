import { assertEquals } from "@std/assert";
import { run } from "../pack/commands.ts";
import { atMost, type Row } from "./report.ts";
import { against, type Contender, interleave, ratio } from "./rounds.ts";

function msToRun(program: string): Contender {
  return async () => {
    const start = performance.now();
    const path = `dev/bench/programs/${program}`;
    assertEquals(await run([Deno.execPath(), "run", path]), "function");
    return performance.now() - start;
  };
}

export async function* measure(): AsyncGenerator<Row> {
  const { ours, empty } = await interleave(40, {
    ours: msToRun("importer.ts"),
    empty: msToRun("empty.ts"),
  });
  yield atMost(
    1.5,
    "Process start with `mod.ts` imported, against an empty script",
    ratio(ours, empty),
    against(ours, empty, "ms"),
  );
}
