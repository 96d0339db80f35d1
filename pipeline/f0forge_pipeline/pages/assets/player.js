// Plays a view's audio, and its labels as tones. Without audio, it only keeps time.
"use strict";

const MOST_TONES = 12;

class Player {
  constructor(duration) {
    Object.assign(this, { duration, audio: new Audio(), source: null, isPlaying: false, voices: [] });
    this.audio.addEventListener("ended", () => this.pause());
    this.seek(0);
  }

  get time() {
    if (!this.isPlaying) return this.place;
    if (this.source) return this.audio.readyState ? this.audio.currentTime : this.place;
    return Math.min(this.place + (performance.now() - this.since) / 1000, this.duration);
  }

  // The place is kept, so that two versions can be compared by ear.
  load(source) {
    if (source === this.source) return;
    const time = this.time;
    this.audio.pause();
    this.source = source;
    if (source) this.audio.src = mediaUrl(source);
    this.seek(time);
    if (this.isPlaying) this.start();
  }

  seek(seconds) {
    Object.assign(this, { place: clamp(seconds, 0, this.duration), since: performance.now() });
    if (this.source) this.audio.currentTime = this.place;
  }

  play() {
    this.seek(this.place < this.duration - 0.1 ? this.place : 0);
    this.isPlaying = true;
    this.start();
  }

  start() {
    // Switching views interrupts a start, which is no fault.
    if (this.source) this.audio.play().catch((error) => error.name === "AbortError" || this.pause());
  }

  pause() {
    this.place = this.time;
    this.isPlaying = false;
    this.audio.pause();
    this.sound([]);
  }

  sound(pitches) {
    if (pitches.length && !this.context) this.makeVoices();
    const wanted = [...new Set(pitches)].slice(0, MOST_TONES);
    const free = new Set(this.voices);
    // A voice keeps to the pitch that it has, so that a new note does not move the others.
    const nearest = (midi) => [...free].find((voice) => Math.abs(voice.midi - midi) < 0.7);
    const kept = wanted.map((midi) => {
      const voice = nearest(midi);
      free.delete(voice);
      return voice;
    });
    wanted.forEach((midi, number) => {
      const voice = kept[number] ?? [...free].at(-1);
      free.delete(voice);
      voice.midi = midi;
      voice.tone.frequency.setValueAtTime(toHz(midi), this.context.currentTime);
      voice.level.gain.setTargetAtTime(0.06, this.context.currentTime, 0.008);
    });
    for (const voice of free) voice.level.gain.setTargetAtTime(0, this.context.currentTime, 0.008);
  }

  makeVoices() {
    this.context = new AudioContext();
    // Overtones let a bass line be heard on small speakers.
    const wave = new PeriodicWave(this.context, { imag: [0, 1, 0.5, 0.25, 0.12] });
    this.voices = Array.from({ length: MOST_TONES }, () => {
      const tone = new OscillatorNode(this.context, { periodicWave: wave });
      const level = new GainNode(this.context, { gain: 0 });
      tone.connect(level).connect(this.context.destination);
      tone.start();
      return { tone, level, midi: 0 };
    });
  }
}
