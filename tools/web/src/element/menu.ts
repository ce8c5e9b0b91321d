// Menus of our own among Shaka's settings.

import shaka from "./shaka";

export interface Choices {
  /** An empty one is not known yet. */
  names: string[];
  /** -1 for none. */
  chosen: number;
  choose(index: number): void;
  opened?(): void;
}

export const MENUS = { "mkmr-channel": "Channel", "mkmr-picture": "Picture" };
export type MenuName = keyof typeof MENUS;

// A screen on a stand.
const ICON = "M80-800h800v560H600v80H360v-80H80Zm80 80v400h640v-400Z";
const TICK = "M380-240 150-470l60-60 170 170 370-370 60 60Z";

const offered = new WeakMap<shaka.ui.Controls, Record<MenuName, Choices>>();
const OFFER = "mkmroffer";

/** Has a player's menus show these. */
export function offer(controls: shaka.ui.Controls, menus: Record<MenuName, Choices>): void {
  const isSame = JSON.stringify(offered.get(controls)) === JSON.stringify(menus);
  offered.set(controls, menus);
  if (!isSame) controls.dispatchEvent(new shaka.util.FakeEvent(OFFER));
}

class Menu extends shaka.ui.SettingsMenu {
  constructor(
    parent: HTMLElement,
    controls: shaka.ui.Controls,
    private readonly name: MenuName,
  ) {
    super(parent, controls, ICON);
    this.button.classList.add(`${name}-button`);
    this.button.setAttribute("aria-label", MENUS[name]);
    this.backButton.setAttribute("aria-label", "Back");
    this.nameSpan.textContent = this.backSpan.textContent = MENUS[name];
    this.eventManager?.listen(this.button, "click", () => this.choices?.opened?.());
    this.eventManager?.listen(controls, OFFER, () => this.fill());
    this.fill();
  }

  private get choices(): Choices | undefined {
    return this.controls ? offered.get(this.controls)?.[this.name] : undefined;
  }

  override checkAvailability(): void {
    const hasOther = this.choices?.names.some((_, index) => index !== this.choices?.chosen);
    this.button.classList.toggle("shaka-hidden", !hasOther || this.isSubMenuOpened);
  }

  // The buttons stay, so that the keyboard's focus does.
  private fill(): void {
    const { names = [], chosen = 0 } = this.choices ?? {};
    const buttons = [...this.menu.querySelectorAll("button")].filter((button) => button !== this.backButton);
    for (const button of buttons.splice(names.length)) button.remove();
    for (const [index, name] of names.entries()) {
      const button = buttons[index] ?? this.menu.appendChild(document.createElement("button"));
      const label = Object.assign(document.createElement("span"), { textContent: name || "\u2026" });
      label.classList.toggle("shaka-chosen-item", index === chosen);
      Object.assign(button, {
        type: "button",
        disabled: !name,
        onclick: () => index === chosen || this.choices?.choose(index),
      });
      button.setAttribute("role", "menuitemradio");
      button.setAttribute("aria-checked", String(index === chosen));
      button.replaceChildren(label);
      if (index === chosen) new shaka.ui.Icon(button, TICK).getSvgElement()?.classList.add("shaka-chosen-item");
    }
    this.currentSelection.textContent = names[chosen] ?? "";
    this.checkAvailability();
  }
}

export function registerMenus(): void {
  for (const name of Object.keys(MENUS) as MenuName[]) {
    shaka.ui.OverflowMenu.registerElement(
      name,
      { create: (parent, controls) => new Menu(parent, controls, name) },
      false,
    );
  }
}
