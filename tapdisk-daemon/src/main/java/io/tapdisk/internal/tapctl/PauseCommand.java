package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.MessageType;
import picocli.CommandLine;

@CommandLine.Command(
        name = "pause",
        description = "Flushes and closes a disk's images, so that tools can work on them. Its clients wait.",
        footer = "  tap-ctl pause -d /dev/loop0")
final class PauseCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @CommandLine.Mixin
    private final ReplyTimeout timeout = new ReplyTimeout();

    @Override
    void run() throws DiskException {
        target.require().ask(MessageType.PAUSE, timeout.limit());
    }
}
