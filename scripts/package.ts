import { build, packageVsix } from "./lib/build.ts";
import { packageWheel } from "./lib/wheel.ts";

await build();
packageVsix();
console.log(`Packaged ${packageWheel()}`);
