"""The video in one of the page's labs, and what the latest cut did to it."""

from collections.abc import Callable
from contextlib import ExitStack

from codedpath.scripts.lab.lab import Lab
from codedpath.scripts.measure.faults import Damage, NetworkChange
from codedpath.scripts.video.clip import Clip
from codedpath.scripts.video.frames import FrameCounts, Picture
from codedpath.scripts.video.stream import VideoStream
from codedpath.scripts.web.views import VideoCut, VideoView


class LabVideo:
    """It plays from `start_ns` until it is stopped."""

    def __init__(
        self, lab: Lab, connection: int, clip: Clip, start_ns: int, show: Callable[[Picture], None]
    ) -> None:
        self._lab, self._clip, self._undo = lab, clip, ExitStack()
        self._connection = lab.plan.connection_by_id[connection]
        self._stream = self._undo.enter_context(VideoStream(lab, connection, clip, start_ns, show))
        self._zero = self._at_cut = FrameCounts()
        self._cut: VideoCut | None = None

    def stop(self) -> None:
        self._undo.close()

    def reset_counts(self) -> None:
        self._zero = self._stream.counts()

    def note(self, change: NetworkChange) -> None:
        """Call it just before a cut or a node's failure."""
        lab, connection = self._lab, self._connection
        primary = lab.scheme.primary(lab.plan, connection, connection.ends[0])
        cuts = Damage().after(change).spans(lab.plan.network).values()
        self._at_cut = self._stream.counts()
        self._cut = VideoCut(
            ends=next((cut.ends for cut in change.cut), None),
            node=change.fail,
            silent=any(cut.silent for cut in change.cut),
            controller=not lab.damage().controller_stopped,
            hits_primary=any(cut.takes(primary) for cut in cuts),
        )

    def view(self) -> VideoView:
        counts, cut = self._stream.counts(), self._cut
        return VideoView(
            connection=self._connection.id,
            frames=counts.since(self._zero),
            packets_per_s=round(self._clip.packets_per_s),
            slow=self._lab.deployment.settings.factor,
            cut=cut and cut.model_copy(update={"frames": counts.since(self._at_cut)}),
        )
