import { build, packageVsix } from "./lib/build.ts";

await build();
packageVsix();
