import { createFetch, OAuth2ClientCredentials } from "@x/authflow";
import * as openid from "openid-client";
import { badgateway } from "./peer.ts";
import { atMost, type Row } from "./report.ts";
import { against, interleave, perCall, ratio } from "./rounds.ts";
import {
  API_URL,
  AUTHORIZATION,
  bearerApi,
  CLIENT,
  stubFetch,
} from "./stub.ts";

const CALLS = 10_000;

export async function* measure(): AsyncGenerator<Row> {
  using _ = stubFetch(bearerApi);
  const api = createFetch(new OAuth2ClientCredentials(CLIENT));
  const viaFlow = createFetch(new OAuth2ClientCredentials(CLIENT), { fetch });
  const peer = badgateway(CLIENT);
  const config = new openid.Configuration(
    { issuer: "https://id.example.com", token_endpoint: CLIENT.tokenUrl },
    CLIENT.clientId,
    CLIENT.clientSecret,
  );
  // No other contender pays for a timer.
  config.timeout = 0;
  const { access_token } = await openid.clientCredentialsGrant(config);
  const url = new URL(API_URL);

  const headers = { Authorization: AUTHORIZATION };
  const { ours, flow, bare, ...peers } = await interleave(30, {
    ours: perCall(CALLS, () => api(API_URL)),
    flow: perCall(CALLS, () => viaFlow(API_URL)),
    bare: perCall(CALLS, () => fetch(API_URL, { headers })),
    "@badgateway/oauth2-client": perCall(CALLS, () => peer.fetch(API_URL)),
    "openid-client": perCall(
      CALLS,
      () => openid.fetchProtectedResource(config, access_token, url, "GET"),
    ),
  });
  const what = "Warm OAuth 2 call, against";
  yield atMost(
    1.4,
    `${what} bare \`fetch\``,
    ratio(ours, bare),
    against(ours, bare),
  );
  for (const [name, theirs] of Object.entries(peers)) {
    const figures = against(ours, theirs);
    yield atMost(1, `${what} \`${name}\``, ratio(ours, theirs), figures);
  }

  yield {
    what: "Warm call through the `fetch` option, against bare `fetch`",
    measured: `${ratio(flow, bare).toFixed(2)}× (${against(flow, bare)})`,
  };

  const init = { method: "POST", body: JSON.stringify({ name: "item" }) };
  const post = await interleave(10, {
    ours: perCall(CALLS, () => api(API_URL, init)),
    "bare `fetch`": perCall(CALLS, () => fetch(API_URL, { ...init, headers })),
    "`@badgateway/oauth2-client`": perCall(
      CALLS,
      () => peer.fetch(API_URL, init),
    ),
  });
  for (const [name, theirs] of Object.entries(post).slice(1)) {
    const times = ratio(post.ours, theirs).toFixed(2);
    yield {
      what: `Warm POST, against ${name}`,
      measured: `${times}× (${against(post.ours, theirs)})`,
    };
  }
}
