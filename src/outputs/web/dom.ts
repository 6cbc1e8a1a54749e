export function byId(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

/** Every name reaches the page through here, as text. Unchanged text is left alone, so that it can be selected. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Makes the parent's children match the items. Elements are kept by key, so that focus survives an update. */
export function syncList<Item>(
  parent: HTMLElement,
  tag: string,
  items: readonly Item[],
  keyOf: (item: Item) => string,
  update: (element: HTMLElement, item: Item) => void,
): void {
  const focused = document.activeElement;
  const wanted = new Map(items.map((item) => [keyOf(item), item]));
  const existing = new Map(
    [...parent.children].map((child) => [(child as HTMLElement).dataset.key, child as HTMLElement]),
  );
  for (const [key = '', child] of existing) if (!wanted.has(key)) child.remove();
  [...wanted].forEach(([key, item], index) => {
    const element = existing.get(key) ?? document.createElement(tag);
    element.dataset.key = key;
    update(element, item);
    if (parent.children[index] !== element) parent.insertBefore(element, parent.children[index] ?? null);
  });
  if (focused instanceof HTMLElement && focused !== document.activeElement && focused.isConnected)
    focused.focus({ preventScroll: true });
}

export type Cell = readonly [text: string, className?: string];

export function fillChildren(
  parent: HTMLElement,
  tags: string | readonly string[],
  cells: readonly (Cell | undefined)[],
): void {
  cells.forEach((cell, index) => {
    const child =
      parent.children[index] ??
      parent.appendChild(document.createElement(typeof tags === 'string' ? tags : (tags[index] ?? '')));
    if (!cell) return;
    setText(child, cell[0]);
    child.className = cell[1] ?? '';
  });
}

export function fillTable(id: string, rows: readonly (readonly Cell[])[]): void {
  syncList(
    byId(id),
    'tr',
    [...rows.entries()],
    ([index]) => String(index),
    (row, [, cells]) => fillChildren(row, 'td', cells),
  );
}
