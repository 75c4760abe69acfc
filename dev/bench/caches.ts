import {
  createFetch,
  FileTokenCache,
  KvTokenCache,
  MemoryTokenCache,
  OAuth2ClientCredentials,
  RedisTokenCache,
  type TokenCache,
} from "@x/authflow";
import { tempFolder } from "../fleet/stores.ts";
import { NO_REDIS, redisIfInstalled } from "./redis.ts";
import { atMost, type Row } from "./report.ts";
import { against, interleave, perCall, ratio } from "./rounds.ts";
import { API_URL, bearerApi, CLIENT, stubFetch } from "./stub.ts";

function warmCallOn(cache: TokenCache) {
  const api = createFetch(new OAuth2ClientCredentials({ ...CLIENT, cache }));
  return perCall(10_000, () => api(API_URL));
}

export async function* measure(): AsyncGenerator<Row> {
  using _ = stubFetch(bearerApi);
  await using folder = await tempFolder();
  using kv = await Deno.openKv(`${folder.path}/kv`);
  await using redis = await redisIfInstalled();
  const caches = {
    KV: new KvTokenCache(kv),
    file: new FileTokenCache(folder.file),
    Redis: redis && new RedisTokenCache(redis.send),
  };
  for (const [name, cache] of Object.entries(caches)) {
    const what = `Warm call on the ${name} cache, against memory`;
    if (!cache) {
      yield { what, measured: NO_REDIS };
      continue;
    }
    const { ours, memory } = await interleave(30, {
      ours: warmCallOn(cache),
      memory: warmCallOn(new MemoryTokenCache()),
    });
    yield atMost(1.15, what, ratio(ours, memory), against(ours, memory));
  }
}
