package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.control.Message;
import io.tapdisk.internal.control.NbdOptions;
import io.tapdisk.internal.control.OpenOptions;
import io.tapdisk.internal.control.OpenRequest;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.file.LinuxStorage;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** How {@code open} and {@code create} name an image, and what they do with it. */
final class ImageOptions {
    @Option(names = "-a", required = true, paramLabel = "TYPE:PATH", description = "The image.")
    private String image = "";

    @CommandLine.Mixin
    private final OpenOptions open = new OpenOptions();

    @Option(
            names = "--frontend",
            paramLabel = "NAME",
            description = "Make a block device through blktap2, ublk or fuse, or none with nbd.")
    private @Nullable String frontend;

    @CommandLine.Mixin
    private final NbdOptions nbd = new NbdOptions();

    @Option(names = "-D", description = "Accepted for blktap's sake; images always bypass the page cache.")
    private boolean cached;

    @Option(names = "-r", hidden = true)
    private boolean cacheInLeaf;

    @Option(names = "-e", hidden = true)
    private int parentMinor = OpenRequest.NO_PARENT;

    @Option(names = "-2", paramLabel = "TYPE:PATH", description = "Repeat each write in this secondary image.")
    private String secondary = "";

    @Option(names = "-s", description = "Use the secondary image only if the first runs out of space.")
    private boolean standby;

    /** The daemon's working folder is not ours. An unknown type is for the daemon to judge. */
    static String absolute(String image) throws DiskException {
        ImageName name = ImageName.parse(image);
        Drivers drivers = Drivers.installed();
        return (drivers.has(name.type()) ? drivers.absolute(name) : name).toString();
    }

    static String secondaryNamed(String text) throws DiskException {
        return text.isEmpty() || text.equals(OpenRequest.NO_SECONDARY) ? text : absolute(text);
    }

    OpenRequest request() throws DiskException {
        int flags = (open.isReadOnly() ? OpenRequest.RDONLY : 0)
                | (cached ? OpenRequest.NO_O_DIRECT : 0)
                | (cacheInLeaf ? OpenRequest.ADD_LCACHE : 0)
                | (parentMinor >= 0 ? OpenRequest.REUSE_PRT : 0)
                | (secondary.isEmpty() ? 0 : OpenRequest.SECONDARY)
                | (standby ? OpenRequest.STANDBY : 0);
        OpenRequest.requireSupported(flags);
        return new OpenRequest(
                absolute(image),
                flags,
                parentMinor,
                open.timeoutSeconds(),
                secondaryNamed(secondary),
                open.changeLog(),
                nbd.frontend(frontend),
                open.confinement().map(LinuxStorage::absolute),
                open.readKey());
    }

    Message asOpen(OpenRequest request, int minor) throws DiskException {
        return nbd.asOpen(request, minor);
    }
}
