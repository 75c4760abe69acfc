export * from "./errors.ts";
export * from "./receiver.ts";
