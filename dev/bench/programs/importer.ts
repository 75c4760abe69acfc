import { createFetch } from "@x/authflow";

console.log(typeof createFetch);
