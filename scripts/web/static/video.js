// "Video": what each lab's receiver decodes, and what the latest cut did to it.

import { byId, fill, html, setText } from "./dom.js";
import { watchPictures } from "./server.js";
import { circumstances, count, counted, ms, short, way } from "./words.js";

const STRIP_FRAMES = 150;
const SETTLED_FRAMES = 25;
const SLOW_SWITCH_MS = 200;

export class VideoTab {
  /** `cutAgain` takes the latest cut, and the action to take between its repair and the next. */
  constructor(setup, cutAgain) {
    Object.assign(this, { setup, cutAgain, stop: null });
    this.sides = [0, 1].map((lab) => new VideoSide(lab));
    document.addEventListener("visibilitychange", () => this.follow());
  }

  /** Pictures are fetched only while someone can see them. */
  follow() {
    const wanted = this.playing && !document.hidden && !byId("video").hidden;
    if (wanted && !this.stop) {
      for (const side of this.sides) side.restart();
      this.stop = watchPictures((picture, image) => this.sides[picture.lab].take(picture, image));
    } else if (!wanted && this.stop) {
      this.stop();
      this.stop = null;
    }
  }

  show(lives, controls, schemes) {
    this.playing = controls.video;
    this.follow();
    byId("video-sides").hidden = !controls.video;
    const video = controls.video && lives.find((live) => live.video)?.video;
    setText(byId("video-note"), video ? this.note(video) : this.invitation());
    byId("video-note").className = video ? "quiet" : "forecast";
    lives.forEach((live, lab) => {
      if (!controls.video) return;
      if (live.video)
        this.sides[lab].show(live, schemes.get(live.scheme), (cut) => this.offers(cut, controls));
      else if (!controls.busy) this.sides[lab].showNone(live);
    });
  }

  invitation() {
    if (this.setup.simulated_because)
      return `The video is real traffic, so it needs real labs. ${this.setup.simulated_because}`;
    return "Press “Play the video” to send one video through both labs, over the selected connection. Then cut a span of its primary.";
  }

  note(video) {
    const { ends } = this.setup.plan.connections.find(({ id }) => id === video.connection);
    return `${way(ends)}: H.264 over RTP. Intact is the sender’s very picture, by its hash.`;
  }

  /** Harder cuts, for a scheme whose outage was too short to see. */
  offers(cut, controls) {
    const { schemes } = this.setup;
    const offer = (label, ...action) =>
      html("button", { onclick: () => this.cutAgain(cut, ...action) }, label);
    const controlled = schemes.some((s) => controls.schemes.includes(s.name) && s.uses_controller);
    return [
      cut.ends && !controls.silent && offer("silent", "silent", { on: true }),
      controlled &&
        controls.x_ms < SLOW_SWITCH_MS &&
        offer("slower switches", "switches", { x_ms: SLOW_SWITCH_MS }),
      controlled &&
        controls.controllers &&
        offer("no controller", "controllers", { on: false }),
    ];
  }
}

/** One lab's receiver. */
class VideoSide {
  constructor(lab) {
    const part = (name, tag, attributes = {}) =>
      (this[name] = html(tag, { id: `video-${name}${lab}`, ...attributes }));
    const figure = (name) => html("span", {}, part(name, "b"), ` ${name}`);
    byId("video-sides").append(
      html(
        "div",
        { class: `column lab${lab}` },
        html("h3", {}, part("name", "span"), part("rate", "span", { class: "quiet rate" })),
        part("screen", "canvas", { class: "screen", role: "img", "aria-label": "The video" }),
        part("strip", "canvas", { class: "frames", width: STRIP_FRAMES, height: 1 }),
        html("p", { class: "frame-counts" }, ["intact", "damaged", "missing"].map(figure)),
        part("verdict", "div", { class: "video-verdict" }),
      ),
    );
    const style = getComputedStyle(document.documentElement);
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    this.painted = 0;
    this.restart();
  }

  restart() {
    Object.assign(this, { number: null, times: [] });
    this.strip.getContext("2d").clearRect(0, 0, STRIP_FRAMES, 1);
  }

  paint(image) {
    const { screen } = this;
    if (screen.width !== image.width) [screen.width, screen.height] = [image.width, image.height];
    screen.getContext("2d").drawImage(image, 0, 0);
    image.close();
    screen.dataset.painted = ++this.painted;
    const now = performance.now();
    this.times = [...this.times.filter((at) => at > now - 2000), now];
  }

  /** The strip has a mark for each frame, and moves left. */
  take({ number, intact, missing }, image) {
    if (number <= this.number) this.restart();
    if (image) this.paint(image);
    const pen = this.strip.getContext("2d");
    const step = Math.min(STRIP_FRAMES, number - (this.number ?? number - 1));
    pen.drawImage(this.strip, -step, 0);
    const marks = [
      ["rule", step], // those that this browser was too slow to fetch
      ["bad", Math.min(step, missing + 1)],
      [intact ? "good" : "damaged", 1],
    ];
    for (const [colour, frames] of marks) {
      pen.fillStyle = this.colour(colour);
      pen.fillRect(STRIP_FRAMES - frames, 0, frames, 1);
    }
    this.number = number;
  }

  showNone(live) {
    this.screen.getContext("2d").clearRect(0, 0, this.screen.width, this.screen.height);
    setText(this.name, short(live.scheme));
    setText(this.verdict, "This lab has no hosts for that connection. Select another.");
  }

  show(live, scheme, offers) {
    const { frames, cut, slow } = live.video;
    const now = performance.now();
    const recent = this.times.filter((at) => at > now - 2000).length;
    setText(this.name, `Receiver under ${short(scheme.name)}`);
    const pace = slow > 1 ? `, lab slowed ${slow}×` : "";
    setText(this.rate, live.dead_because ? "dead" : `${Math.round(recent / 2)} frames/s${pace}`);
    for (const name of ["intact", "damaged", "missing"]) {
      setText(this[name], count(frames[name]));
      this[name].className = name === "intact" ? "good" : frames[name] ? "bad" : "";
    }
    // Buttons that were made anew at each update could not be pressed.
    const verdict = html("div", {}, verdictOf(live.video, scheme, () => offers(cut)));
    if (verdict.textContent !== this.verdict.textContent) fill(this.verdict, verdict);
  }
}

function verdictOf({ cut, packets_per_s: packets }, scheme, offers) {
  if (!cut) return "Click a span of the primary to cut it.";
  const { intact, damaged, missing } = cut.frames;
  const says = (kind, outcome, ...more) => [
    html("b", { class: kind }, outcome),
    ` since the cut (${circumstances(cut)}). `,
    more,
  ];
  if (damaged + missing) return says("bad", `${counted(damaged + missing, "frame")} spoilt`);
  if (intact < SETTLED_FRAMES) return `Watching the cut (${circumstances(cut)})…`;
  const whole = (...why) => says("good", "Every frame intact", why);
  if (!cut.hits_primary) return whole("That missed the video’s primary in this lab.");
  if (scheme.sends_ahead)
    return whole(scheme.coded ? "Its packets are decoded from the tree." : "A copy was on its way.");
  const harder = offers().filter(Boolean);
  return whole(
    `The outage fell between two packets, which are ${ms(1000 / packets)} apart. `,
    harder.length > 0 && html("div", { class: "offers" }, "Try: ", harder),
  );
}
