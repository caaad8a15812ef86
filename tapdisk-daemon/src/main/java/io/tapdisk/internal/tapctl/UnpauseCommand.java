package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.disk.Drivers;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;

@CommandLine.Command(
        name = "unpause",
        description = "Reopens a paused disk. On failure it stays paused.",
        footer = "  tap-ctl unpause -d /dev/loop0 -a vhd:child.vhd")
final class UnpauseCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @CommandLine.Option(
            names = "-a",
            paramLabel = "TYPE:PATH",
            description = "Go on with this image, of the same size, instead.")
    private @Nullable String image;

    @Override
    public Integer call() throws DiskException {
        RunningDisk disk = target.require();
        // The daemon's working folder is not ours.
        String absolute = image == null
                ? ""
                : Drivers.installed().absolute(ImageName.parse(image)).toString();
        disk.daemon().call(Message.resumeRequest(disk.minor(), absolute), ControlClient.UNLIMITED);
        return 0;
    }
}
