package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.DiskSpec;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.Place;
import io.tapdisk.internal.config.Vdev;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Adds, replaces and removes a domain's disks. */
final class BlockDevices {
    private BlockDevices() {}

    /** A command that takes a disk. */
    abstract static class WithDisk extends DomainCommand {
        @Parameters(
                index = "1",
                paramLabel = "BACK-DEV",
                description = "Such as tap:vhd:PATH, phy:DEVICE or file:PATH. Alone, a whole disk string.")
        private String source = "";

        @Parameters(index = "2", arity = "0..1", paramLabel = "FRONT-DEV", description = "Such as xvdb or hdc:cdrom.")
        private @Nullable String vdev;

        @Parameters(index = "3", arity = "0..1", paramLabel = "MODE", description = "r or w.")
        private @Nullable String mode;

        @Parameters(index = "4", arity = "0..1", paramLabel = "BACK-DOMAIN", description = "Default: 0.")
        private String backend = "0";

        final DiskSpec disk() throws DiskException {
            if (vdev != null && mode == null) {
                throw mistake("The mode is missing: r or w.");
            }
            DiskSpec disk = vdev == null || mode == null
                    ? DiskSpec.parse(Place.NOWHERE, source, host().folder())
                    : DiskSpec.of(Place.NOWHERE, source, vdev, mode, List.of("backend=" + backend), host().folder());
            if (disk.isVirtio()) {
                throw mistake("A disk with specification=virtio must be in the domain file: Xen cannot hotplug it.");
            }
            disk.requireDriver();
            return disk;
        }

        final void attach(Running domain, DiskSpec disk) throws DiskException {
            boolean hvm = LiveConfig.of(host(), domain).isHvm();
            xl().run(
                            "block-attach",
                            domain.id(),
                            new Routes(host()).route(disk, hvm).text());
        }
    }

    private static Optional<DiskSpec> find(Domain domain, long number) throws DiskException {
        for (DiskSpec disk : domain.disks()) {
            if (disk.number() == number) {
                return Optional.of(disk);
            }
        }
        return Optional.empty();
    }

    private static DiskSpec require(Domain domain, String vdev) throws DiskException {
        Optional<DiskSpec> disk = find(domain, Vdev.number(Place.NOWHERE, vdev));
        if (disk.isEmpty()) {
            throw Subcommand.mistake("Domain '" + domain.name() + "' has no disk " + vdev + ".");
        }
        return disk.get();
    }

    @Command(
            description = "Gives a domain another disk.",
            footer = "  xm block-attach web1 tap:vhd:/srv/data.vhd xvdb w")
    static final class Attach extends WithDisk {
        @Override
        void run() throws DiskException {
            DiskSpec disk = disk();
            change(
                    running -> attach(running, disk),
                    stored -> stored.withDisks(Stream.concat(stored.disks().stream(), Stream.of(disk))
                            .toList()));
        }
    }

    @Command(
            description = "Changes a drive's CD, or replaces a disk that the guest has let go of.",
            footer = "  xm block-configure win1 file:/srv/tools.iso hdc:cdrom r")
    static final class Configure extends WithDisk {
        @Override
        void run() throws DiskException {
            DiskSpec disk = disk();
            change(running -> replace(running, disk), stored -> {
                DiskSpec old = require(stored, disk.vdev());
                return stored.withDisks(stored.disks().stream()
                        .map(each -> each.equals(old) ? inPlaceOf(old, disk) : each)
                        .toList());
            });
        }

        private static DiskSpec inPlaceOf(DiskSpec old, DiskSpec disk) {
            return old.cdrom()
                    ? new DiskSpec(old.vdev(), false, true, disk.tapType(), disk.target(), disk.options())
                    : disk;
        }

        private void replace(Running running, DiskSpec disk) throws DiskException {
            Domain domain = LiveConfig.of(host(), running);
            DiskSpec old = require(domain, disk.vdev());
            if (old.cdrom() && domain.isHvm()) {
                if (disk.tapType().isPresent() || !disk.options().isEmpty()) {
                    throw mistake("An HVM guest's drive takes only a raw file or device, as hdc:cdrom.");
                } else if (disk.target().isEmpty()) {
                    xl().run("cd-eject", running.id(), old.vdev());
                } else {
                    xl().run("cd-insert", running.id(), old.vdev(), disk.target());
                }
                return;
            }
            xl().run("block-detach", running.id(), old.vdev());
            try {
                attach(running, inPlaceOf(old, disk));
            } catch (DiskException e) {
                attach(running, old);
                throw e;
            }
        }
    }

    @Command(description = "Takes a disk from a domain.", footer = "  xm block-detach web1 xvdb")
    static final class Detach extends DomainCommand {
        @Parameters(index = "1", paramLabel = "DEVID", description = "Its name in the guest, or its number.")
        private String device = "";

        @Option(
                names = {"-f", "--force"},
                description = "Even if the guest does not let go, which gives it I/O errors.")
        private boolean force;

        @Override
        void run() throws DiskException {
            String vdev = Vdev.bare(device);
            long number = Vdev.number(Place.NOWHERE, vdev);
            boolean runs = guest().running().isPresent();
            change(running -> xl().run(force ? "block-detach -f" : "block-detach", running.id(), number), stored -> {
                // xl may have added it.
                Optional<DiskSpec> old = runs ? BlockDevices.find(stored, number) : Optional.of(require(stored, vdev));
                return stored.withDisks(stored.disks().stream()
                        .filter(each -> !Optional.of(each).equals(old))
                        .toList());
            });
        }
    }
}
