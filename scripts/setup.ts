import { build } from "./lib/build.ts";
import { privatePython } from "./lib/python.ts";

privatePython();
await build();
console.log("Ready. Try: node dist/cli.js run extension/examples/missing_resource.py");
