package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.MessageType;
import java.util.concurrent.Callable;
import picocli.CommandLine;

@CommandLine.Command(
        name = "pause",
        description = "Flushes and closes a disk's images, so that tools can work on them. Its clients wait.",
        footer = "  tap-ctl pause -d /dev/loop0")
final class PauseCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Override
    public Integer call() throws DiskException {
        target.require().ask(MessageType.PAUSE, ControlClient.UNLIMITED);
        return 0;
    }
}
