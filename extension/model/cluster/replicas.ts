/** Which incarnations a scheduler believes to have a replica of each result. Most results have only one. */
import { getOrAdd } from "../../common/maps.ts";
import { IdMap } from "../store/hashing.ts";

export class Replicas {
  private readonly first = new IdMap();
  private readonly others = new Map<number, Set<number>>();

  any(key: number): boolean {
    return this.first.get(key) !== 0 || this.others.has(key);
  }

  includes(key: number, worker: number): boolean {
    return this.first.get(key) === worker || this.others.get(key)?.has(worker) === true;
  }

  /** Leaves it with one replica, or with none for 0. */
  reset(key: number, worker: number): void {
    this.first.set(key, worker);
    if (this.others.size > 0) this.others.delete(key);
  }

  add(key: number, worker: number): void {
    if (!this.includes(key, worker)) getOrAdd(this.others, key, () => new Set()).add(worker);
  }

  remove(key: number, worker: number): void {
    if (this.first.get(key) === worker) this.first.set(key, 0);
    const others = this.others.get(key);
    if (others?.delete(worker) && others.size === 0) this.others.delete(key);
  }
}
