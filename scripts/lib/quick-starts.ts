/** Makes the Pythons and Nodes that this process starts cheaper to start. */
export function quickenStarts(): void {
  // The tests start Python hundreds of times. Compiling the probe and spinning OpenBLAS threads would be a fifth of each start.
  delete process.env.PYTHONDONTWRITEBYTECODE;
  process.env.OPENBLAS_NUM_THREADS = "1";
  process.env.DASKSCOPE_QUICK_IMPORT = "1";
  // Node parses these certificates at every start, which doubles its cost. Only npm needs them.
  if (process.env.NODE_EXTRA_CA_CERTS) process.env.DASKSCOPE_NPM_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS;
  delete process.env.NODE_EXTRA_CA_CERTS;
}
