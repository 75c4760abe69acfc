import { createFetch, OAuth2ClientCredentials } from "@x/authflow";
import { badgateway } from "./peer.ts";
import type { Row } from "./report.ts";
import { against, type Contender, interleave, ratio } from "./rounds.ts";
import { startServer } from "./server.ts";
import { AUTHORIZATION, CLIENT } from "./stub.ts";

const IN_FLIGHT = 64;
const CALLS = 3200;

/** Thousands of calls a second. */
function rate(call: () => Promise<Response>): Contender {
  return async () => {
    let left = CALLS;
    const start = performance.now();
    await Promise.all(Array.from({ length: IN_FLIGHT }, async () => {
      while (left-- > 0) {
        const text = await (await call()).text();
        if (text !== "ok") throw new Error("A call was refused");
      }
    }));
    return CALLS / (performance.now() - start);
  };
}

export async function* measure(): AsyncGenerator<Row> {
  await using server = await startServer();
  const client = { ...CLIENT, tokenUrl: `${server.url}/token` };
  const url = `${server.url}/items`;
  const api = createFetch(new OAuth2ClientCredentials(client));
  const peer = badgateway(client);
  const headers = { Authorization: AUTHORIZATION };
  const { ours, bare, theirs } = await interleave(50, {
    ours: rate(() => api(url)),
    bare: rate(() => fetch(url, { headers })),
    theirs: rate(() => peer.fetch(url)),
  });
  const share = (rates: number[]) =>
    `${(100 * ratio(rates, bare)).toFixed(1)}%`;
  yield {
    what: `Loopback throughput, ${IN_FLIGHT} in flight, against bare \`fetch\``,
    measured: `${share(ours)} (${against(ours, bare, "thousand/s")}); ` +
      `\`@badgateway/oauth2-client\` ${share(theirs)}`,
    target: "at least 95%",
    met: ratio(ours, bare) >= 0.95,
  };
}
