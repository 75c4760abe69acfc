import type { MockAuthServer } from "@x/authflow/testing";

/** A first refresh token. */
export async function signIn(server: MockAuthServer): Promise<string> {
  const { tokenUrl, clientId, clientSecret } = server.options;
  const response = await server.fetch(tokenUrl, {
    method: "POST",
    headers: { Authorization: `Basic ${btoa(`${clientId}:${clientSecret}`)}` },
    body: new URLSearchParams({
      grant_type: "password",
      username: "user",
      password: "password",
    }),
  });
  return (await response.json()).refresh_token;
}
