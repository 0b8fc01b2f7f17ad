/** A real Jupyter kernel, with each cell's outputs kept as a front end keeps them. */
import { delimiter, dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { kernelPython } from "../../scripts/lib/python.ts";
import { ROOT } from "../../scripts/lib/steps.ts";
import { folder, start } from "./cli.ts";

export const CLUSTER =
  'Client(host="127.0.0.1", dashboard_address="127.0.0.1:0", protocol="tcp", processes=False, n_workers=1, threads_per_worker=2)';

export class Kernel {
  cells = new Map();

  constructor({ notebook, recordings = folder(), env = {} }) {
    this.recordings = recordings;
    const python = kernelPython();
    this.process = start(python, [join(ROOT, "test", "support", "kernel.py")], {
      cwd: dirname(notebook),
      env: {
        ...process.env,
        PYTHONPATH: ["python", "probe"].map((name) => join(ROOT, "extension", name)).join(delimiter),
        // No kernel, profile or history of the user's takes part.
        JUPYTER_DATA_DIR: folder(),
        IPYTHONDIR: folder(),
        JPY_SESSION_NAME: notebook,
        DASKSCOPE_NOTEBOOKS: recordings,
        ...env,
      },
    });
    createInterface({ input: this.process.child.stdout }).on("line", (line) => this.heard(JSON.parse(line)));
  }

  /** Gives the cell at once. `done` settles when it has ended, and `texts` has what is to be seen of each output. */
  run(code) {
    const id = `cell ${this.cells.size}`;
    const cell = {
      outputs: [],
      ended: false,
      texts: () => cell.outputs.map(textOf).filter(Boolean),
    };
    cell.done = new Promise((resolve, reject) => {
      cell.finish = () => resolve(cell.texts());
      this.process.ended.then(({ stderr }) => reject(new Error(`The kernel has ended:\n${stderr}`)));
    });
    this.cells.set(id, cell);
    this.send({ cell: id, code });
    return cell;
  }

  interrupt() {
    this.send({});
  }

  async close() {
    for (const { done } of this.cells.values()) done.catch(() => undefined); // a failed test leaves cells running
    this.process.child.stdin.end();
    await this.process.ended;
  }

  send(request) {
    this.process.child.stdin.write(`${JSON.stringify(request)}\n`);
  }

  heard(message) {
    const cell = this.cells.get(message.cell);
    if (message.type === "update_display_data") {
      for (const output of [...this.cells.values()].flatMap(({ outputs }) => outputs))
        if (output.transient?.display_id === message.transient.display_id) output.data = message.data;
    } else if (["display_data", "execute_result", "stream", "error"].includes(message.type))
      cell?.outputs.push(message);
    else if (cell && message.execution_state === "idle") {
      cell.ended = true;
      cell.finish();
    }
  }
}

function textOf({ data, text, ename }) {
  return data?.["text/plain"] ?? text ?? `traceback of ${ename}`;
}
