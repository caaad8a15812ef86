package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RunningDisk;
import picocli.CommandLine;

@CommandLine.Command(
        name = "open",
        description = "Opens an image on an attached minor.",
        footer = "  tap-ctl open -p 412 -m 0 -a vhd:/srv/disk.vhd")
final class OpenCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @CommandLine.Mixin
    private final ImageOptions image = new ImageOptions();

    @Override
    void run() throws DiskException {
        RunningDisk disk = target.require();
        OpenRequest request = image.request();
        disk.daemon().call(image.asOpen(request, disk.minor()), ControlClient.UNLIMITED);
        if (request.frontend().isPresent()) {
            disk.describe().map(Description::address).ifPresent(this::print);
        }
    }
}
