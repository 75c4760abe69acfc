/**
 * OAuth 2 and OpenID Connect: the grants, browser logins and providers.
 *
 * ```ts
 * import { OAuth2ClientCredentials } from "@x/authflow/oauth2";
 *
 * const auth = new OAuth2ClientCredentials({
 *   issuer: "https://id.example.com",
 *   clientId: "reports",
 *   clientSecret: "secret",
 * });
 * ```
 *
 * @module
 */
export * from "./authorization_code.ts";
export * from "./client_credentials.ts";
export * from "./create_pkce.ts";
export * from "./device_code.ts";
export * from "./errors.ts";
export type { OAuth2CallOptions, OAuth2Grant } from "./grant.ts";
export * from "./implicit.ts";
export * from "./jwt_bearer.ts";
export * from "./loopback_receiver.ts";
export type * from "./options.ts";
export * from "./password.ts";
export * from "./paste_receiver.ts";
export * from "./private_key_jwt.ts";
export * from "./providers/mod.ts";
export type * from "./receiver.ts";
export * from "./refresh_token.ts";
export type * from "./signing_key_options.ts";
export * from "./token_exchange.ts";
export * from "./web_login.ts";
