import { lines } from "./lines.ts";

/** Runs a file of examples/ with `deno serve`, as one isolate. */
export async function startIsolate(
  example: string,
  env: Record<string, string>,
) {
  const child = new Deno.Command(Deno.execPath(), {
    args: [
      "serve",
      "--host=127.0.0.1",
      "--port=0",
      "--unstable-kv",
      "--allow-env",
      "--allow-net=127.0.0.1",
      import.meta.resolve(`../../examples/${example}`),
    ],
    env: { ...env, NO_COLOR: "1" },
    stderr: "piped",
  }).spawn();
  const listening = Promise.withResolvers<string>();
  const ended = (async () => {
    let log = "";
    for await (const line of lines(child.stderr)) {
      log += `${line}\n`;
      const url = line.match(/Listening on (http\S+)/)?.[1];
      if (url) listening.resolve(url);
    }
    await child.status;
    listening.reject(new Error(`The example did not start:\n${log}`));
  })();
  return {
    url: await listening.promise,
    [Symbol.asyncDispose]: () => (child.kill(), ended),
  };
}
