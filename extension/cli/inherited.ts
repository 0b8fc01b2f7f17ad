/** `main.ts` loads this first. Other modules touch the standard streams, and Node then opens the terminal again. */
import { inheritedDescriptors } from "../session/foreground.ts";

export const INHERITED = process.argv[2] === "run" ? inheritedDescriptors() : [];
