export * from "./entra.ts";
export * from "./github.ts";
export * from "./google.ts";
export * from "./okta.ts";
export type * from "./provider.ts";
export * from "./waka_time.ts";
