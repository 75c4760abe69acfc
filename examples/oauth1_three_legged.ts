// Gets a user's permission by OAuth 1's three-legged exchange (RFC 5849 §2),
// then makes one call for them.
//
//   CONSUMER_KEY=… CONSUMER_SECRET=… deno run --allow-net \
//     --allow-env=CONSUMER_KEY,CONSUMER_SECRET examples/oauth1_three_legged.ts \
//     REQUEST_TOKEN_URL AUTHORIZE_URL ACCESS_TOKEN_URL API_URL
import { authFetch, createFetch, OAuth1 } from "@x/authflow";

const [requestTokenUrl, authorizeUrl, accessTokenUrl, apiUrl] = Deno.args;
const consumerKey = Deno.env.get("CONSUMER_KEY");
const consumerSecret = Deno.env.get("CONSUMER_SECRET");
if (!requestTokenUrl || !authorizeUrl || !accessTokenUrl || !apiUrl) {
  fail("Pass REQUEST_TOKEN_URL AUTHORIZE_URL ACCESS_TOKEN_URL API_URL");
}
if (!consumerKey || !consumerSecret) {
  fail("Set CONSUMER_KEY and CONSUMER_SECRET");
}
const client = { consumerKey, consumerSecret };

// 1. A temporary token. With "oob" the provider shows the user a code; a web
//    application passes the URL that should receive it.
const temporary = await requestToken(
  requestTokenUrl,
  new OAuth1({ ...client, callback: "oob" }),
);

// 2. The user approves that token.
const page = new URL(authorizeUrl);
page.searchParams.set("oauth_token", temporary.token);
console.log(`Open ${page} and type the code that it shows:`);
const verifier = await readLine();

// 3. The token and the code are traded for an access token, which can be stored.
const access = await requestToken(
  accessTokenUrl,
  new OAuth1({ ...client, ...temporary, verifier }),
);

const api = createFetch(new OAuth1({ ...client, ...access }));
const response = await api(apiUrl);
console.log(response.status, await response.text());

async function requestToken(url: string, auth: OAuth1) {
  const response = await authFetch(url, { method: "POST", auth });
  const reply = new URLSearchParams(await response.text());
  const token = reply.get("oauth_token");
  const tokenSecret = reply.get("oauth_token_secret");
  if (!response.ok || !token || tokenSecret === null) {
    fail(`${url} answered ${response.status}, with no token`);
  }
  return { token, tokenSecret };
}

// Unlike `prompt()`, this also reads from a pipe.
async function readLine(): Promise<string> {
  const buffer = new Uint8Array(1024);
  const length = await Deno.stdin.read(buffer);
  return new TextDecoder().decode(buffer.subarray(0, length ?? 0)).trim();
}

function fail(message: string): never {
  console.error(message);
  Deno.exit(1);
}
