// Alerts and conditions as cards, the same for the fleet and for a site.

import { mayWrite, request } from "./api.js";
import { dayAndHour, localSentence } from "./time.js";
import { sizeOf } from "./urgency.js";
import { amount, ARROWS, chance, element, fillList, siteLink } from "./view.js";

export const likelihood = (alert) => (alert.measured ? "under way" : chance(alert.ramp.probability));

export const chip = (alert) => element("span", `pill ${alert.severity}`, `${ARROWS[alert.ramp.direction]} ${likelihood(alert)}`);

export function fillAlerts(node, alerts, namesSites = false) {
  const identity = alerts.map(({ id, acknowledged }) => [id, acknowledged, mayWrite]);
  fillList(node, alerts, (alert) => alertCard(alert, namesSites), identity);
}

export function fillConditions(node, conditions, namesSites = false) {
  fillList(node, conditions, ({ site, tone, label, text, since }) => {
    const head = element("div", "head", element("b", "", label), element("small", "", since ? `since ${dayAndHour(since)}` : ""));
    const words = text.split("`").map((part, index) => (index % 2 ? element("code", "", part) : part));
    return element("div", `alert open ${tone}`, ...nameIf(namesSites, site), head, element("p", "", ...words));
  });
}

const nameIf = (wanted, site) => (wanted ? [siteLink(site, "where", site)] : []);

function alertCard(alert, namesSite) {
  const isOpen = alert.status === "raised" || alert.status === "updated";
  const state = isOpen
    ? element("span", "pill", `${alert.severity} · ${likelihood(alert)}`)
    : element("small", "", `${alert.status} ${dayAndHour(alert.issue_time)}`);
  const size = element("b", "", `${ARROWS[alert.ramp.direction]} ${amount(sizeOf(alert), alert)}`);
  const card = element("div", `alert ${isOpen || alert.measured ? alert.severity : "idle"}`, ...nameIf(namesSite, alert.site));
  card.append(element("div", "head", size, state), element("p", "", localSentence(alert)));
  card.classList.toggle("open", isOpen);
  if (alert.acknowledged) {
    const { time, by } = alert.acknowledged;
    card.classList.add("seen");
    card.append(element("small", "", `✓ Acknowledged ${dayAndHour(time)}${by ? ` by ${by}` : ""}`));
  } else if (isOpen && mayWrite) {
    card.append(acknowledgeButton(alert));
  }
  return card;
}

function acknowledgeButton({ alert_id }) {
  const button = element("button", "", "Acknowledge");
  button.addEventListener("click", async () => {
    button.disabled = true;
    try {
      await request("alerts/acknowledge", { alert_id }, "POST");
    } catch {
      button.textContent = "Not acknowledged. Try again";
    }
    button.disabled = false;
    dispatchEvent(new Event("outdated"));
  });
  return button;
}
