import { assertRejects } from "@std/assert";
import { run } from "../pack/commands.ts";
import { assertMainJob } from "./main_job.ts";

function runWith(hosts: string[], job: string) {
  return run([
    ...[Deno.execPath(), "run", "--no-prompt", `--allow-net=${hosts}`],
    ...["dev/install/consumer/main_job.ts", job],
  ]);
}

Deno.test("the main job needs only --allow-net for its two hosts", () =>
  assertMainJob((job, hosts) => runWith(hosts, job)));

Deno.test("without the provider's host, it names the permission", async () => {
  await assertRejects(
    () => assertMainJob((job, [, api]) => runWith([api!], job)),
    Error,
    "Requires net access",
  );
});
