import { assertEquals } from "@std/assert";
import {
  authFetch,
  KvTokenCache,
  OAuth2ClientCredentials,
  RedisTokenCache,
  type TokenCache,
} from "@x/authflow";
import { seeded } from "../support/random.ts";
import { liveKib } from "./heap.ts";
import { NO_REDIS, redisIfInstalled } from "./redis.ts";
import { atMost, type Row } from "./report.ts";
import { against, interleave, perCall, ratio } from "./rounds.ts";
import { API_URL, CLIENT, stubFetch, tokenReply, verdict } from "./stub.ts";

const FEW = 10;
const MANY = 10_000;

/** Gives a new cache, with nothing in memory, on one and the same store. */
type Open = () => TokenCache;

/** A call as a server makes it for a user, with an `Auth` built for the call. */
function callAs(user: number, cache: TokenCache): Promise<Response> {
  const account = String(user);
  const options = { ...CLIENT, cache, account, tokenParams: { account } };
  return authFetch(API_URL, {
    auth: new OAuth2ClientCredentials(options),
    headers: { "X-Account": account },
  });
}

async function signIn(from: number, to: number, cache: TokenCache) {
  let user = from;
  await perCall(to - from, () => callAs(user++, cache))();
}

async function* compare(
  name: string,
  openFew: Open,
  openMany: Open,
): AsyncGenerator<Row> {
  let issued = 0;
  using _ = stubFetch(async (request) => {
    const { url, headers } = request;
    if (url === API_URL) {
      const expected = `Bearer token-${headers.get("X-Account")}`;
      return verdict(headers.get("Authorization") === expected);
    }
    issued++;
    return tokenReply(`token-${(await request.formData()).get("account")}`);
  });
  const [few, many] = [openFew(), openMany()];
  await signIn(0, FEW, few);
  const empty = await liveKib();
  await signIn(0, MANY, many);
  const first = await liveKib() - empty;

  const random = seeded(1);
  const sources: [string, Open, Open][] = [
    ["the store", openFew, openMany],
    ["memory", () => few, () => many],
  ];
  for (const [source, small, large] of sources) {
    const { a, b } = await interleave(30, {
      a: perCall(200, () => callAs(random.int(MANY), large())),
      b: perCall(200, () => callAs(random.int(FEW), small())),
    });
    const what = `${name}, 10,000 accounts against 10: a token from ${source}`;
    yield atMost(1.15, what, ratio(a, b), against(a, b));
  }

  const full = await liveKib();
  await signIn(MANY, 2 * MANY, many);
  const second = await liveKib() - full;
  // The first account has left memory by now, but not the store.
  await signIn(0, 1, many);
  assertEquals(issued, FEW + 2 * MANY, "A stored token was not found");
  const [one, two] = [first, second].map((kib) => (kib / 1024).toFixed(1));
  yield {
    what: `${name}, heap for 10,000 accounts, then for 10,000 more`,
    measured: `${one} MiB, then ${two} MiB`,
    target: "bounded (under a quarter as much)",
    met: second < first / 4,
  };
}

export async function* measure(): AsyncGenerator<Row> {
  // The same engine as for a file, without 20,000 waits for the disk.
  using smallKv = await Deno.openKv(":memory:");
  using largeKv = await Deno.openKv(":memory:");
  yield* compare(
    "KV",
    () => new KvTokenCache(smallKv),
    () => new KvTokenCache(largeKv),
  );

  await using small = await redisIfInstalled();
  await using large = await redisIfInstalled();
  if (!small || !large) {
    return yield { what: "Redis, 10,000 accounts", measured: NO_REDIS };
  }
  yield* compare(
    "Redis",
    () => new RedisTokenCache(small.send),
    () => new RedisTokenCache(large.send),
  );
}
