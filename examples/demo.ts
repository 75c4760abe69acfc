// The main job, against a provider and an API that this program starts on
// loopback. Run it with `dev/run demo`.
import {
  type AuthFetch,
  createFetch,
  OAuth2AuthorizationCodePKCE,
  OAuth2ClientCredentials,
} from "@x/authflow";
import { MockAuthServer, mockBrowser } from "@x/authflow/testing";

await using server = new MockAuthServer().listen();

console.log("A service, with client credentials");
const service = createFetch(new OAuth2ClientCredentials(server.options));
await call("first call", service);
await call("cached token", service);
server.revokeTokens();
await call("revoked token", service);

console.log("\nA person, with PKCE and a scripted browser");
await using _browser = mockBrowser();
const person = createFetch(
  new OAuth2AuthorizationCodePKCE({
    ...server.options,
    redirectUri: "http://127.0.0.1:0/callback",
  }),
);
await call("first call", person);
await call("cached token", person);
server.expireTokens();
await call("expired token", person);

/** Calls the API once, and prints every request that this took. */
async function call(label: string, api: AuthFetch) {
  const before = server.requests.length;
  const response = await api(server.apiUrl);
  await response.body?.cancel();
  const steps = server.requests.slice(before).map((request) => {
    const grant = request.form.grant_type;
    return `${request.endpoint} ${request.status}${grant ? ` (${grant})` : ""}`;
  });
  console.log(`  ${label.padEnd(14)} ${steps.join(" → ")}`);
}
