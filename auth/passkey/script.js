// Shows the form of templates/form.html if the browser has passkeys. It fetches the options, asks the
// browser for a passkey, and posts the answer as an ordinary form, which the server answers with a page.
(() => {
  "use strict";
  const form = document.querySelector("form[data-passkey]");
  if (!form || !window.PublicKeyCredential) return;
  const mode = form.dataset.passkey;
  const message = form.querySelector("[role=alert]");
  form.hidden = false;
  document.querySelector("[data-passkey-missing]")?.remove();

  const decode = text => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), c => c.charCodeAt(0));
  const encode = bytes => btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");

  async function fetchOptions(signal) {
    const response = await fetch(form.dataset.options, {
      method: "POST", signal, body: JSON.stringify({ for: mode }),
      headers: { "Content-Type": "application/json", Accept: "application/json" },
    });
    const body = await response.json();
    if (!response.ok) throw { code: body.error, refusal: body.message };
    const options = body.publicKey;
    options.challenge = decode(options.challenge);
    if (options.user) options.user.id = decode(options.user.id);
    for (const known of options.allowCredentials || options.excludeCredentials || []) known.id = decode(known.id);
    return options;
  }

  // Not credential.toJSON, which older browsers and some password managers lack.
  function submit(credential) {
    const response = { transports: credential.response.getTransports?.() };
    for (const part of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
      if (credential.response[part]) response[part] = encode(credential.response[part]);
    }
    const fields = { [form.dataset.field]: JSON.stringify({ id: credential.id, rawId: encode(credential.rawId), type: credential.type, response }) };
    if (document.querySelector("input[name=remember]")?.checked) fields.remember = "on";
    for (const [name, value] of Object.entries(fields)) {
      form.querySelector(`input[name=${name}]`)?.remove();
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
    }
    form.submit();
  }

  // A browser allows one request at a time, so each waits for the one before to be aborted.
  let current = { controller: new AbortController(), ended: Promise.resolve() };
  function ask(mediation) {
    const before = current, controller = new AbortController(), signal = controller.signal;
    before.controller.abort();
    const answer = before.ended.then(() => fetchOptions(signal)).then(publicKey =>
      mode === "add" ? navigator.credentials.create({ publicKey, signal }) : navigator.credentials.get({ publicKey, signal, mediation }));
    // A password manager that stands in for the browser may ignore the abort.
    const ended = new Promise(resolve => {
      answer.then(resolve, resolve);
      signal.addEventListener("abort", () => setTimeout(resolve, 500));
    });
    current = { controller, ended };
    return answer.then(submit);
  }

  let pressed = false, renewal;
  async function offerAutofill() {
    if (mode !== "login" || !(await PublicKeyCredential.isConditionalMediationAvailable?.()) || pressed) return;
    clearTimeout(renewal);
    renewal = setTimeout(offerAutofill, 5 * 60 * 1000); // before the challenge expires
    ask("conditional").catch(() => {}); // nobody asked for this, so it fails quietly
  }

  form.addEventListener("submit", async event => {
    event.preventDefault();
    if (pressed) return;
    pressed = message.hidden = true;
    try {
      await ask();
    } catch (error) {
      if (/confirmation_required|not_signed_in|sign_in_expired/.test(error.code)) return location.assign(location.pathname + location.search);
      message.textContent = error.refusal || { InvalidStateError: form.dataset.exists, SecurityError: form.dataset.wrongSite }[error.name] || form.dataset.failed;
      pressed = message.hidden = false;
      offerAutofill();
    }
  });
  addEventListener("pageshow", event => {
    if (event.persisted) pressed = false, offerAutofill();
  });
  offerAutofill();
})();
