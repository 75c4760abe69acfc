import { OAuth2Client, OAuth2Fetch } from "@badgateway/oauth2-client";

/** The peer that does the same job as `createFetch` with client credentials. */
export function badgateway(
  options: { tokenUrl: string; clientId: string; clientSecret?: string },
): OAuth2Fetch {
  const client = new OAuth2Client({
    ...options,
    tokenEndpoint: options.tokenUrl,
  });
  return new OAuth2Fetch({
    client,
    getNewToken: () => client.clientCredentials(),
  });
}
