/** A notebook's cell has no file, so a source in it has a name in place of one: `/home/user/analysis.ipynb/Cell In[3]`. */

const NAME = /(?:^|\/)Cell In\[\d+\]$/;

/** `notebook` is "" if the kernel was not told of it. */
export function cellName(notebook: string, count: number): string {
  return `${notebook && `${notebook}/`}Cell In[${count}]`;
}

export const isCellName = (file: string) => NAME.test(file);

export const notebookOf = (name: string) => name.replace(NAME, "");

/** How VS Code names a cell that it has open. */
export const CELL_SCHEME = "vscode-notebook-cell";

export const isCellUri = (uri: string) => uri.startsWith(`${CELL_SCHEME}:`);
