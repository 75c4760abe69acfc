import { startRedis } from "../fleet/redis_server.ts";

export const NO_REDIS = "skipped: `redis-server` is not installed";

/** A private server, if this machine has one. Use it with `await using`. */
export async function redisIfInstalled() {
  try {
    await new Deno.Command("redis-server", { args: ["--version"] }).output();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
  return await startRedis();
}
