/** Whether this is the id that Dask gives to a client on a worker, which tasks get from `get_client()`. */
export function isTasksClient(id: string): boolean {
  return id.startsWith("Client-worker-");
}
