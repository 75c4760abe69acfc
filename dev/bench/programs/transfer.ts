// Moves 1 GiB, and prints the most memory that the process ever had, in MiB.
import process from "node:process";
import { AUTHORIZATION, CLIENT } from "../stub.ts";
import { count, GIB, gibibyte } from "./gibibyte.ts";

const [contender, direction, origin] = Deno.args;
let send = (url: string, init?: RequestInit) =>
  fetch(url, { ...init, headers: { Authorization: AUTHORIZATION } });
if (contender === "ours") {
  const { createFetch, OAuth2ClientCredentials } = await import("@x/authflow");
  const tokenUrl = `${origin}/token`;
  send = createFetch(new OAuth2ClientCredentials({ ...CLIENT, tokenUrl }));
}

const url = `${origin}/${direction}`;
const bytes = direction === "upload"
  ? await (await send(url, { method: "PUT", body: gibibyte() })).json()
  : await count((await send(url)).body!);
if (bytes !== GIB) throw new Error(`Only ${bytes} bytes arrived`);
console.log(process.resourceUsage().maxRSS / 1024);
