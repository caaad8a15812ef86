package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.MessageType;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "close",
        description =
                "Removes a disk's device and sockets, and flushes and closes its image. A device in use is refused.",
        footer = "  tap-ctl close -p 412 -m 0")
final class CloseCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @CommandLine.Mixin
    private final ReplyTimeout timeout = new ReplyTimeout();

    @Option(
            names = "-f",
            description =
                    "Fail the requests that wait for a paused disk, and disconnect Xen guests. A device in use is still refused.")
    private boolean force;

    @Override
    void run() throws DiskException {
        warn(target.require()
                .ask(force ? MessageType.FORCE_CLOSE : MessageType.CLOSE, timeout.limit())
                .trailer());
    }
}
