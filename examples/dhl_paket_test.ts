import { assertEquals } from "@std/assert";
import { encodeBase64Url } from "@std/encoding/base64url";
import { createFetch, pasteReceiver, type Token } from "@x/authflow";
import { isolateTokenCache } from "@x/authflow/testing";
import { recorder, type Seen, status } from "../dev/support/http.ts";
import { dhlPaket } from "./dhl_paket.ts";

const ORIGIN = "https://dhl.example.com";

/** A stand-in for the provider, which refuses all but the exact protocol. */
function standIn() {
  const state = { challenge: "", issued: 0, isExpired: false };

  async function isAllowed({ method, url, headers, body }: Seen) {
    const authorization = headers.get("Authorization");
    if (url === `${ORIGIN}/shipments`) {
      return authorization === `Bearer a${state.issued}` && !state.isExpired;
    }
    if (method !== "POST") return false;
    if (url === `${ORIGIN}/refresh`) {
      return authorization === `Refresh r${state.issued}` && body === "";
    }
    const verifier = headers.get("Code_verifier") ?? "";
    const bytes = new TextEncoder().encode(verifier);
    const hash = await crypto.subtle.digest("SHA-256", bytes);
    return authorization === "Grant c0de" &&
      encodeBase64Url(hash) === state.challenge &&
      headers.get("Content-Type") === "application/json" &&
      JSON.parse(body).code_verifier === verifier;
  }

  const { fetch, seen } = recorder(async (request) => {
    const identity = ["Client_id", "Interface-Key", "Emmi-Api-Version"]
      .map((name) => request.headers.get(name)).join();
    if (identity !== "app,key,7") return status(400);
    if (!await isAllowed(request)) return status(401);
    if (request.method === "GET") return Response.json(["parcel"]);
    state.isExpired = false;
    return Response.json({
      accessToken: `a${++state.issued}`,
      refreshToken: `r${state.issued}`,
      accessValidity: 600_000,
    });
  });
  return { state, fetch, seen };
}

Deno.test("dhlPaket() signs in through a pasted fragment, and refreshes", async () => {
  using _cache = isolateTokenCache();
  const { state, fetch, seen } = standIn();
  const address = Promise.withResolvers<string>();
  const tokens: Token[] = [];
  const auth = dhlPaket({
    authorizationUrl: `${ORIGIN}/login`,
    tokenUrl: `${ORIGIN}/exchange`,
    refreshUrl: `${ORIGIN}/refresh`,
    redirectUri: "https://nowhere.example.com/done",
    clientId: "app",
    interfaceKey: "key",
    receiver: pasteReceiver({ prompt: () => address.promise }),
    openBrowser(url) {
      const asked = Object.fromEntries(new URL(url).searchParams);
      state.challenge = asked.code_challenge!;
      address.resolve(`${asked.redirect_uri}#code=c0de&state=${asked.state}`);
    },
    onToken: (token) => tokens.push(token),
  });
  const api = createFetch(auth, { fetch });

  assertEquals(await (await api(`${ORIGIN}/shipments`)).json(), ["parcel"]);
  state.isExpired = true;
  assertEquals(await (await api(`${ORIGIN}/shipments`)).json(), ["parcel"]);
  assertEquals(
    seen.map(({ url }) => new URL(url).pathname),
    ["/exchange", "/shipments", "/shipments", "/refresh", "/shipments"],
  );
  assertEquals(
    tokens.map(({ expiresAt, issuedAt }) => expiresAt! - issuedAt!),
    [600_000, 600_000],
  );
});
