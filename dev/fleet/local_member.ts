// Arguments: "kv" or "file", and a path.
import { FileTokenCache, KvTokenCache } from "@x/authflow";
import { obey } from "./commands.ts";

const [kind, path] = Deno.args;
await obey(
  kind === "kv"
    ? new KvTokenCache(await Deno.openKv(path))
    : new FileTokenCache(path!),
);
