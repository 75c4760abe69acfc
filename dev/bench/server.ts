import { lines } from "../fleet/lines.ts";
import { ROOT } from "../pack/commands.ts";

/** Starts programs/server.ts in another process. Use it with `await using`. */
export async function startServer() {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--allow-net=127.0.0.1", "dev/bench/programs/server.ts"],
    cwd: ROOT,
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  for await (const url of lines(child.stdout)) {
    return {
      url,
      async [Symbol.asyncDispose]() {
        await child.stdin.close();
        await child.status;
      },
    };
  }
  throw new Error("The benchmark's server did not start");
}
