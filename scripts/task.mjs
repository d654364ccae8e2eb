// Runs a Deno task on a machine that has only Node and npm.
import process from "node:process";
import { runTask } from "./deno_binary.mjs";

process.exit(runTask(process.argv.slice(2)));
