/**
 * Mocks for testing code that uses this package, with no network and no person.
 *
 * ```ts
 * import { OAuth2ClientCredentials } from "@x/authflow";
 * import { MockAuthServer } from "@x/authflow/testing";
 * import { assertEquals } from "@std/assert";
 *
 * const server = new MockAuthServer();
 * const auth = new OAuth2ClientCredentials({
 *   ...server.options,
 *   fetch: server.fetch,
 * });
 * assertEquals((await auth.getToken()).tokenType, "Bearer");
 * ```
 *
 * @module
 */
export * from "./create_token.ts";
export * from "./isolate_token_cache.ts";
export * from "./mock_auth_server.ts";
export type * from "./mock_auth_server_types.ts";
export * from "./mock_browser.ts";
export * from "./mock_token_cache.ts";
export * from "./test_token_cache.ts";
