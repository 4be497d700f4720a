import {logIn} from "./api.js";
import {h} from "./dom.js";
import {sentence} from "./format.js";
import {notice} from "./parts.js";

export function loginView(app) {
  let errorText = "";

  async function submit(event) {
    event.preventDefault();
    const field = event.target.elements.password;
    try {
      await logIn(field.value);
      app.refresh();
    } catch (error) {
      errorText = `${sentence(error.message)}.`;
      field.select();
      app.draw();
    }
  }

  const render = () => h("form.login.card", {onsubmit: submit},
    h("img", {src: "logo.svg", alt: ""}),
    h("h1", null, "fieldferry"),
    h("input", {hidden: true, autocomplete: "username", value: "console"}), // for password managers
    h("label", null, "Console password", h("input", {
      name: "password", type: "password", autocomplete: "current-password",
      required: true, autofocus: true,
    })),
    h("button.primary", null, "Log in"),
    errorText && h("", {role: "alert"}, notice("bad", errorText)));

  return {render};
}
