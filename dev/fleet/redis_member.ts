// Argument: the server's URL.
import { RedisTokenCache } from "@x/authflow";
import { createClient } from "redis";
import { obey } from "./commands.ts";

const client = await createClient({ url: Deno.args[0] }).connect();
await obey(new RedisTokenCache((args) => client.sendCommand(args)));
client.destroy();
