import type { Commands } from "./commands.ts";
import { lines } from "./lines.ts";

/** A process that uses a cache. `args` follow `deno run`. */
export class Member {
  readonly #child: Deno.ChildProcess;
  readonly #input: WritableStreamDefaultWriter<Uint8Array>;
  readonly #replies: AsyncGenerator<string>;

  constructor(args: string[]) {
    this.#child = new Deno.Command(Deno.execPath(), {
      args: ["run", "--quiet", "--no-prompt", "--allow-net=127.0.0.1", ...args],
      stdin: "piped",
      stdout: "piped",
    }).spawn();
    this.#input = this.#child.stdin.getWriter();
    this.#replies = lines(this.#child.stdout);
  }

  /** Has the process carry out a command, and gives its result. */
  async run<Name extends keyof Commands>(
    name: Name,
    ...args: Parameters<Commands[Name]>
  ): Promise<Awaited<ReturnType<Commands[Name]>>> {
    const line = `${JSON.stringify([name, ...args])}\n`;
    await this.#input.write(new TextEncoder().encode(line));
    const reply = await this.#replies.next();
    if (reply.done) throw new Error(`The process ended during "${name}"`);
    const { value, error } = JSON.parse(reply.value);
    if (error) throw new Error(error);
    return value;
  }

  signal(signal: Deno.Signal) {
    this.#child.kill(signal);
  }

  /** Ends its input, and waits for it to exit by itself. */
  async finish() {
    await this.#input.close();
    return await this.#child.status;
  }

  async kill() {
    try {
      this.signal("SIGKILL");
    } catch {
      // It has exited already.
    }
    await this.#child.status;
    await this.#input.close().catch(() => {});
    await Array.fromAsync(this.#replies);
  }
}

/** Starts members, and kills them at the end. Use it with `await using`. */
export function fleetOf(args: string[]) {
  const members: Member[] = [];
  return {
    /** One at a time, since `Deno.openKv` fails on a database that is busy. */
    async start() {
      const member = new Member(args);
      members.push(member);
      await member.run("ready");
      return member;
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(members.map((member) => member.kill()));
    },
  };
}
