"""The multitask paper's split of MedleyDB, as far as its songs are public."""

import logging

from f0forge_pipeline.corpus.manifest import Manifest
from f0forge_pipeline.corpus.splits import name_key
from f0forge_pipeline.errors import InputError

log = logging.getLogger(__name__)

_HELD_OUT = {
    "validate": {
        "BrandonWebster": "DontHearAThing YesSirICanFly",
        "HezekiahJones": "BorrowedHeart",
        "MusicDelta": "BebopJazz GriegTrolltog LatinJazz ModalJazz",
        "Plasma": "GoodShout",
        "SecretMountains": "HighHorse",
        "SweetLights": "YouLetMeDown",
        "TrevorAndTheSoundwaves": "AloneAndSad",
    },
    "test": {
        "AClassicEducation": "NightOwl",
        "Auctioneer": "OurFutureFaces",
        "CelestialShore": "DieForUs",
        "ChrisJacoby": "BoothShotLincoln PigsFoot",
        "Creepoid": "OldTree",
        "Debussy": "LenfantProdigue",
        "Grants": "PunchDrunk",
        "MatthewEntwistle": "DontYouEver FairerHopes ImpressionsOfSaturn Lontano TheArch"
        " TheFlaxenField",
        "Mozart": "DiesBildnis",
        "MusicDelta": "FusionJazz Gospel Pachelbel SwingJazz",
        "Phoenix": "BrokenPledgeChicagoReel ColliersDaughter ElzicsFarewell"
        " LarkOnTheStrandDrummondCastle ScotchMorris SeanCaughlinsTheScartaglen",
        "PortStWillow": "StayEven",
        "Schubert": "Erstarrung",
        "StrandOfOaks": "Spacestation",
    },
}
# The paper trains on other songs under these names.
_SHARED_ARTISTS = ("Mozart", "MusicDelta")


def with_paper_split(manifest: Manifest) -> Manifest:
    """Other songs train, except those of held-out artists, which are left out."""
    if not manifest.name.startswith("MedleyDB"):
        raise InputError(f"--split paper is for MedleyDB, and this corpus is {manifest.name}.")
    splits = {}
    for name, artists in _HELD_OUT.items():
        for artist, titles in artists.items():
            for title in titles.split():
                splits[name_key(artist + title)] = name
    held_out = {artist for artists in _HELD_OUT.values() for artist in artists}
    tracks = []
    for track in manifest.tracks:
        split = splits.get(name_key(track.id.split("_STEM_")[0]))
        if not split and track.artist in held_out.difference(_SHARED_ARTISTS):
            log.warning("%s is left out: the paper holds its artist out, but not it.", track.id)
        else:
            tracks.append(track.model_copy(update={"split": split or "train"}))
    return manifest.model_copy(update={"tracks": tuple(tracks)})
