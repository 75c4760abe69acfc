import { createFetch, OAuth2ClientCredentials } from "@x/authflow";
import { liveKib } from "./heap.ts";
import type { Row } from "./report.ts";
import { perCall } from "./rounds.ts";
import { API_URL, bearerApi, CLIENT, stubFetch } from "./stub.ts";

// The compiler's own work moves the heap a little. One pointer kept for each
// call would come to thirty times this.
const NOISE_KIB = 256;

export async function* measure(): AsyncGenerator<Row> {
  using _ = stubFetch(bearerApi);
  const api = createFetch(new OAuth2ClientCredentials(CLIENT));
  const call = () => api(API_URL);
  await perCall(100_000, call)();
  const before = await liveKib();
  await perCall(1_000_000, call)();
  const growth = await liveKib() - before;
  // Used again, so that it was not collected along with anything it kept.
  await perCall(1, call)();
  yield {
    what: "A million warm calls, growth of the heap",
    measured: `${growth.toFixed(0)} KiB`,
    target: `none (under ${NOISE_KIB} KiB)`,
    met: growth < NOISE_KIB,
  };
}
