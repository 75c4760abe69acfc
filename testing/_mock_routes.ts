// Hands a request to the mock provider's endpoint of that name.

import { authorize } from "./_mock_authorization_endpoint.ts";
import { demand, type MockProvider, Refusal } from "./_mock_provider.ts";
import { device, revocation, token } from "./_mock_token_endpoint.ts";
import type { MockRequest } from "./mock_auth_server_types.ts";

const FORM_ENDPOINTS = { token, device, revocation };

export function endpointOf(
  provider: MockProvider,
  url: string,
): MockRequest["endpoint"] {
  const root = new URL(`${provider.url}/`).pathname;
  const { pathname } = new URL(url);
  if (pathname.startsWith(`${root}api/`)) return "api";
  return (["api", "authorization", "device", "revocation", "token"] as const)
    .find((name) => pathname === root + name) ?? "unknown";
}

export async function answer(
  provider: MockProvider,
  { endpoint, method, url, headers, body }: MockRequest,
): Promise<Response> {
  if (endpoint === "unknown") return new Response(null, { status: 404 });
  if (endpoint === "api") return api(provider, headers.authorization);
  try {
    if (endpoint === "authorization") {
      return authorize(provider, new URL(url).searchParams);
    }
    demand(
      method === "POST" && isForm(headers),
      "invalid_request",
      "The request must be a POST of a form",
    );
    const form = new URLSearchParams(body);
    const client = provider.authenticate(new Headers(headers), form);
    return Response.json(
      await FORM_ENDPOINTS[endpoint](provider, client, form),
      { headers: { "Cache-Control": "no-store" } },
    );
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const isChallenge = endpoint !== "authorization" &&
      error.fields.error === "invalid_client";
    return Response.json(error.fields, {
      status: isChallenge ? 401 : 400,
      headers: isChallenge ? { "WWW-Authenticate": 'Basic realm="mock"' } : {},
    });
  }
}

export function isForm(headers: Record<string, string>): boolean {
  const type = headers["content-type"] ?? "";
  return /^application\/x-www-form-urlencoded\b/i.test(type);
}

/** RFC 6750 §2.1 and §3. */
function api(provider: MockProvider, authorization = ""): Response {
  const accessToken = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
  const found = provider.accessTokens.get(accessToken ?? "");
  if (!found || found.family.revoked || found.expiresAt <= Date.now()) {
    const challenge = accessToken ? 'Bearer error="invalid_token"' : "Bearer";
    return new Response(null, {
      status: 401,
      headers: { "WWW-Authenticate": challenge },
    });
  }
  const { clientId, user } = found.family;
  return Response.json({ accessToken, clientId, user, scope: found.scope });
}
