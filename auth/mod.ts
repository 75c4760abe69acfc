/**
 * The `Auth` contract, the `fetch` that runs it, and every scheme that is not
 * OAuth 2.
 *
 * ```ts
 * import { BasicAuth, createFetch } from "@x/authflow/auth";
 *
 * const api = createFetch(new BasicAuth("user", "password"));
 * ```
 *
 * @module
 */
export type * from "./auth.ts";
export type * from "./aws_options.ts";
export * from "./aws_sig_v4.ts";
export * from "./basic_auth.ts";
export * from "./bearer_auth.ts";
export * from "./combine.ts";
export * from "./create_fetch.ts";
export * from "./digest_auth.ts";
export * from "./errors.ts";
export * from "./header_api_key.ts";
export * from "./negotiate_auth.ts";
export * from "./netrc_auth.ts";
export * from "./ntlm_auth.ts";
export * from "./oauth1.ts";
export * from "./query_api_key.ts";
