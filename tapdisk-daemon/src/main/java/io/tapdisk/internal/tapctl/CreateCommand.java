package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.MessageType;
import io.tapdisk.internal.control.Minors;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import io.tapdisk.internal.frontend.KernelMinors;
import java.util.Optional;
import picocli.CommandLine;

@CommandLine.Command(
        name = "create",
        description =
                "Allocates, spawns, attaches and opens, and undoes it all on failure. Prints what allocate would, or the address that --frontend or --nbd gave.",
        footer = "  tap-ctl create -a vhd:/srv/disk.vhd")
final class CreateCommand extends Subcommand {
    @CommandLine.Mixin
    private final ImageOptions image = new ImageOptions();

    @CommandLine.Mixin
    private final Allocation allocation = new Allocation();

    @Override
    void run() throws DiskException {
        OpenRequest request = image.request();
        Optional<KernelMinors> kernel = request.frontend().isEmpty()
                ? Minors.kernel()
                : Frontends.forBlockDevice(request.frontend().get()).flatMap(Frontend::minors);
        Allocation.Result allocated = allocation.allocate(kernel);
        RunningDisk disk;
        try {
            disk = open(request, allocated.minor());
        } catch (DiskException e) {
            Minors.free(allocated.minor());
            throw e;
        }
        print(
                request.frontend().isEmpty() || kernel.isPresent()
                        ? allocated.path()
                        : disk.describe().map(Description::address).orElse(""));
    }

    private RunningDisk open(OpenRequest request, int minor) throws DiskException {
        RunningDisk disk = new RunningDisk(Spawner.spawn(), minor);
        try {
            disk.ask(MessageType.ATTACH, ControlClient.UNLIMITED);
            disk.daemon().call(image.asOpen(request, minor), ControlClient.UNLIMITED);
            return disk;
        } catch (DiskException e) {
            Spawner.dismiss(disk.daemon());
            throw e;
        }
    }
}
