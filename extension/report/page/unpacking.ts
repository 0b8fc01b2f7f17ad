/** Reads the lines that `packing.ts` writes, with only what a browser has. */
import type { AboutReport } from "../../protocol/report.ts";
import { type Delivery, deserialise, type Preface } from "../data.ts";
import { type Ask, answering } from "./answers.ts";

async function partOf<Part extends Preface | Delivery>(line: string): Promise<Part> {
  const binary = atob(line);
  const bytes = new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return deserialise(await new Response(unpacked).text());
}

export async function unpack(data: string): Promise<{ about: AboutReport; ask: Ask }> {
  const [first = "", ...lines] = data.trim().split(/\s+/);
  const preface = await partOf<Preface>(first);
  async function* deliveries() {
    for (const line of lines) yield await partOf<Delivery>(line);
  }
  return { about: preface.about, ask: await answering(preface, deliveries()) };
}
