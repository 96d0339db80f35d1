"""The words that studios use for instruments. Lists are separated by spaces, phrases by commas."""

# Abbreviations, and words of other languages, by the word that they stand for.
SPELLINGS = {
    "vocal": "vocals vox voc vocs vx voice voices voz voix voce gesang stimme chant singing"
    " vocalist vokal acapella acappella",
    "guitar": "guitars gtr gtrs guit guits gt gtar git gitarre gitarren guitare guitarra chitarra"
    " gitar guitarras strat stratocaster tele telecaster",
    "bass": "bs bas bss basse basso bajo baixo",
    "drums": "drum drm drms drumkit drumset kit schlagzeug batterie batteria bateria",
    "piano": "pno pianos klavier pianoforte",
    "synth": "synths syn synt synthie synthesiser synthesizer moog juno",
    "electric": "elec elect el e",
    "acoustic": "ac aco acou acous acoust acc akustik",
    "distorted": "dist distortion fuzz overdrive overdriven crunch heavy dirty",
    "backing": "back background bg bkg bck backup",
    "saxophone": "sax saxphone saxo",
    "baritone": "bari",
}
SYNONYMS = {
    "unknown": "unlabeled, main system",
    "accompaniment": "instrumental, karaoke, playback, backing track, no vocal",
    "singer": "vocal, lv, lead singer, rap, rapper",
    "male singer": "male vocal",
    "female singer": "female vocal, fem vocal",
    "vocalists": "backing vocal, bv, bvs, bgv, bgvs, b vocal, gang vocal, group vocal, singers,"
    " harmony vocal, vocal harmony, vocal harmonies, vocal backing, vocal stack, vocal group,"
    " vocoder, choirs, chor, coro, coros, choeur, choeurs",
    "electric bass": "bass, bass guitar, guitar bass",
    "double bass": "upright bass, bass upright, contrabass, acoustic bass, bass acoustic,"
    " string bass, strings bass, dbl bass, kontrabass, contrebasse, standup bass, double basses",
    "synth bass": "bass synth, sub bass",
    "clean electric guitar": "guitar, electric guitar, les paul",
    "acoustic guitar": "guitar acoustic, nylon guitar, classical guitar, dobro, violao",
    "distorted electric guitar": "distorted guitar, guitar distorted, electric guitar distorted",
    "lap steel guitar": "lap steel, pedal steel, steel guitar, pedal steel guitar",
    "piano": "keys, keyboard, keyboards, grand piano, steinway",
    "electric piano": "rhodes, wurlitzer, wurli, wurly, wurlie, clav, clavi, clavinet, pianet",
    "synthesizer": "mellotron, stylophone, minimoog, korg, oberheim",
    "electronic organ": "organ, organs, hammond, orgel, orgue, organo, farfisa",
    "harpsichord": "cembalo",
    "harp": "autoharp",
    "harmonica": "blues harp, mouth organ",
    "mandolin": "mando, mandola",
    "violin": "fiddle, vln, geige, violon, violino",
    "viola": "vla",
    "cello": "violoncello, vlc",
    "trumpet": "tpt, trp, trompete, flugelhorn, flugel, flugel horn",
    "trombone": "tbn, bass trombone, posaune",
    "tuba": "sousaphone",
    "english horn": "cor anglais",
    "string section": "strings, orchestra",
    "violin section": "violins, fiddles",
    "viola section": "violas",
    "cello section": "cellos, celli",
    "brass section": "brass, horns, horn, trumpets, trombones",
    "wind section": "winds, woodwind, woodwinds, wind inst, reeds, saxes, saxophones, flutes,"
    " clarinets, oboes, bassoons",
    "ukulele": "uke, ukelele",
    "vibraphone": "vibes",
    "glockenspiel": "glock, celesta, celeste",
    "chimes": "tubular bells",
    "timpani": "timp, timps",
    "pitched percussion": "tuned percussion, tuned perc, steel drums, steel pan, hang drums,"
    " kalimba, music box",
    "fx/processed sound": "fx, sfx, efx, riser",
    "sampler": "sample, samples, loop, loops",
    "drum set": "drums, overhead, overheads, over head, over heads, ohl, ohr, ovh, ovhd",
    "kick drum": "kick, kicks, kik, kck, bombo",
    "snare drum": "snare, snares, snr, rimshot, sidestick, redoblante",
    "toms": "floor tom, rack tom",
    "high hat": "hats, hi hat, hi hats, hh",
    "cymbal": "cymbals, cym, cymb, cyms, platillos",
    "claps": "clap, handclap, handclaps",
    "shaker": "shakers",
    "tambourine": "tamb, tambo",
    "conga": "congas",
    "bongo": "bongos",
    "beatboxing": "beatbox",
    "auxiliary percussion": "percussion, perc, percs, cajon, djembe, clave, claves, woodblock,"
    " timbale, timbales, taiko, pandeiro, bodhran, rainstick",
}
# These are also names, words in titles, or remarks on another instrument, as in "Tom vox" and
# "Cello harm". They count only as they are spelt here, and where no other word does.
WEAK = {
    "accompaniment": "other others",
    "singer": "soprano adlib adlibs",
    "vocalists": "harmony harmonies harm harms ooh oohs aah aahs ahs bg bgs backups gang whisper"
    " whispers speech spoken scream screams shout shouts sopranos altos tenors",
    "clean electric guitar": "electric elec eg",
    "acoustic guitar": "acoustic nylon ag",
    "electric piano": "ep",
    "synthesizer": "pad pads arp arps pluck plucks",
    "electronic organ": "leslie",
    "glockenspiel": "bells",
    "drum set": "oh ohs",
    "kick drum": "bd",
    "snare drum": "sn rim",
    "toms": "tom rack",
    "high hat": "hat",
    "cymbal": "ride crash crashes splash china",
    "snaps": "snap",
    "triangle": "triangle",
    "gu": "gu",
}
# A heading gives way to a member of its family, as in "Keys-Rhodes" and "Horns-Sax".
HEADINGS = "keys keyboard keyboards drums percussion perc horns brass strings winds woodwinds vocal"
# Beside a voice, these make it several.
GROUP_WORDS = "backing harmony harmonies harm harms gang group stack stacks crowd ooh oohs aah aahs"
MICROPHONE_WORDS = (
    "di amp amped reamp cab mic mics close far near direct room amb dry wet sm md ribbon condenser"
)
# Each is a place for a microphone, but also a passage or a part: "Vocals Bridge", "Top line".
PLACEMENT_WORDS = "line neck body bridge top bottom"
PLAIN_WORDS = (
    "lead ld main rhythm solo double dbl dub verse chorus intro outro clean take left right"
    " high low mono stereo"
)
