/**
 * Authentication for `fetch`. Build one `Auth` object, and from then on tokens
 * are fetched, cached, shared and renewed for you.
 *
 * ```ts
 * import { createFetch, OAuth2ClientCredentials } from "@x/authflow";
 * import { MockAuthServer } from "@x/authflow/testing";
 * import { assertEquals } from "@std/assert";
 *
 * const server = new MockAuthServer();
 * const api = createFetch(new OAuth2ClientCredentials(server.options), {
 *   fetch: server.fetch,
 * });
 * assertEquals((await api(server.apiUrl)).status, 200);
 * ```
 *
 * @module
 */
export * from "./auth/mod.ts";
export * from "./cache/mod.ts";
export * from "./oauth2/mod.ts";
