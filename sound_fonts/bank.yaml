# The sound-font bank. Every SF2 or SF3 file dropped into this folder joins it, and so does
# every SFZ library's folder.
version: 1

# Fonts from elsewhere, which join when they are found: in the pretty_midi package (the first,
# so there is always one) or in the system's sound-font folders. A path works too: that of
# a font, of an SFZ file, or of a folder of SFZ libraries.
fonts:
  - TimGM6mb.sf2
  - FluidR3_GM.sf2
  - MuseScore_General_Lite.sf3

# The General MIDI programs, counted from 0, that may stand for each instrument.
programs:
  piano: [0, 1, 2]
  electric piano: [4, 5]
  synthesizer: [80, 81, 62, 90]
  acoustic guitar: [24, 25]
  clean electric guitar: [26, 27]
  distorted electric guitar: [29, 30]

# A font that does not follow General MIDI gets its own programs, by file name:
# custom:
#   MyRhodes.sf2:
#     electric piano: [0]

# An SFZ library's instrument is read from its name. Where that is wrong or says nothing, state it
# by the name of the file or of its folder:
# instruments:
#   Emily.sfz: clean electric guitar
