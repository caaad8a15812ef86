package io.tapdisk.internal.daemon;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.NbdOptions;
import io.tapdisk.internal.control.OpenOptions;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.control.RecoveryRecord;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.frontend.Endpoint;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.frontend.Frontends;
import java.nio.file.Path;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "tapdisk2",
        description =
                "Serves a disk image as a block device, over NBD or to a virtual machine. Prints the device, URI or socket, and leaves a daemon running until tap-ctl destroy.",
        footer = {
            "  dev=$(tapdisk2 -n vhd:base.vhd)",
            "  uri=$(tapdisk2 -n vhd:base.vhd --nbd disk.sock)",
            "  tapdisk2 -n vhd:base.vhd --nbd nbds://0.0.0.0:10809 --tls-certificates /etc/pki/qemu --tls-verify-peer",
            "  tapdisk2 -n vhd:base.vhd --vhost-user disk.sock"
        })
public final class Tapdisk2 implements Callable<Integer> {

    private static final String VHOST_USER = "vhost-user";

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(
            names = "-n",
            paramLabel = "TYPE:PATH",
            description = "The image: vhd:FILE, qcow:FILE, qcow2:FILE, aio:FILE (raw), nbd:URI, rbd:POOL/IMAGE,"
                    + " ram:FILE or ram:size=1G[,name=NAME].")
    private @Nullable String image;

    @CommandLine.Mixin
    private final OpenOptions open = new OpenOptions();

    /** The launcher acts on this one, since a JVM cannot fork. */
    @Option(names = "-D", description = "Stay in the foreground, until SIGTERM or SIGINT.")
    boolean foreground;

    @CommandLine.Mixin
    private final NbdOptions nbd = new NbdOptions();

    @Option(
            names = "--vhost-user",
            paramLabel = "SOCKET",
            description =
                    "Serve a virtio disk to QEMU or Cloud Hypervisor on this Unix socket, and make no block device. Needs no root.")
    private @Nullable Path vmmSocket;

    @Option(
            names = "--frontend",
            paramLabel = "NAME",
            description = "Use this front end, not the best one that the host has: blktap2, ublk, fuse or nbd.")
    private @Nullable String frontendName;

    @Option(
            names = "--doctor",
            description = "Say which front ends and I/O engines this host allows, and why not the others.")
    private boolean doctor;

    public static void main(String[] args) {
        DaemonProcess.main(new Tapdisk2(), args);
    }

    @Override
    public Integer call() throws DiskException {
        if (doctor) {
            return Doctor.report(spec.commandLine().getOut());
        } else if (image == null) {
            throw new CommandLine.ParameterException(spec.commandLine(), "Missing required option: '-n=TYPE:PATH'");
        }
        Endpoint endpoint = nbd.endpoint();
        OpenRequest request = OpenRequest.plain(image, open.isReadOnly(), open.timeoutSeconds(), open.confinement())
                .withChangeLog(open.changeLog())
                .withKey(open.readKey());
        if (vmmSocket != null) {
            return serveVmm(request, vmmSocket);
        }
        Optional<Frontend> frontend = blockDeviceFrontend(ImageName.parse(image));
        return DaemonProcess.run(spec.commandLine().getOut(), daemon -> {
            daemon.listen();
            return daemon.serve(request, frontend, endpoint);
        });
    }

    private int serveVmm(OpenRequest request, Path path) throws DiskException {
        if (nbd.isGiven() || (frontendName != null && !frontendName.equals(VHOST_USER))) {
            throw new CommandLine.ParameterException(
                    spec.commandLine(),
                    "--vhost-user cannot be combined with " + (nbd.isGiven() ? "--nbd" : "--frontend " + frontendName));
        }
        Optional<RecoveryRecord> killed = killedPredecessor(request, path);
        return DaemonProcess.run(spec.commandLine().getOut(), daemon -> {
            daemon.listen();
            return killed.isPresent()
                    ? daemon.recover(killed.get().minor(), request.key())
                            .description()
                            .address()
                    : daemon.serve(request, Optional.of(Frontends.named(VHOST_USER)), Endpoint.at(path));
        });
    }

    /** A service manager restarts a daemon by repeating its command, so that does what {@code tap-ctl recover} would. */
    private static Optional<RecoveryRecord> killedPredecessor(OpenRequest request, Path path) throws DiskException {
        ImageName wanted = Drivers.installed().absolute(ImageName.parse(request.image()));
        Optional<Path> device = Optional.of(Path.of(LinuxStorage.absolute(path.toString())));
        for (RecoveryRecord record : AwaitingDisks.find().records()) {
            if (record.device().equals(device)
                    && record.image().equals(wanted)
                    && record.isReadOnly() == request.isReadOnly()
                    && record.changeLog().equals(request.changeLog())
                    && record.conditions().equals(request.conditions())) {
                return Optional.of(record);
            }
        }
        return Optional.empty();
    }

    private Optional<Frontend> blockDeviceFrontend(ImageName name) throws DiskException {
        Optional<String> named = nbd.frontend(frontendName);
        try {
            return named.isEmpty()
                    ? Optional.of(Frontends.firstForBlockDevice(Frontends.installed()))
                    : Frontends.forBlockDevice(named.get());
        } catch (DiskException e) {
            throw DiskException.of(e, name.location());
        }
    }
}
