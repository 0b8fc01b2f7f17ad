import { getOrAdd } from "../common/maps.ts";
import type { Model } from "./model.ts";

/** Keeps what `make` gives for a model, until that model takes in another event. */
export function cachedUntilNextEvent<T>(make: (model: Model) => T): (model: Model) => T {
  const cache = new WeakMap<Model, { events: number; value: T }>();
  return (model) => {
    if (cache.get(model)?.events !== model.events) cache.delete(model);
    return getOrAdd(cache, model, () => ({ events: model.events, value: make(model) })).value;
  };
}
