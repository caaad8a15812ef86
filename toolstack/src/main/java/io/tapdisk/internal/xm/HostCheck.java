package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Domain;
import io.tapdisk.internal.config.XenCommandLine;
import io.tapdisk.internal.config.XlConf;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.regex.Pattern;

/** Looks for settings of Xen and xl that harm a host which serves disks. */
record HostCheck(Host host) {
    private static final int DEFAULT_GRANT_FRAMES = 64;
    private static final int GRANTS_PER_FRAME = 512;
    private static final int REQUESTS_PER_RING_PAGE = 32;

    /** Linux's 32 segments, and the page that lists them. */
    private static final int GRANTS_PER_REQUEST = 33;

    private static final int GRANTS_PER_RING_PAGE = REQUESTS_PER_RING_PAGE * GRANTS_PER_REQUEST + 1;
    private static final int MAX_RING_PAGES = 16;
    private static final int MAX_DISK_QUEUES = 4;
    private static final int MAX_NETWORK_QUEUES = 8;
    private static final int GRANTS_PER_NETWORK_QUEUE = 2 * (256 + 1);

    /** On "auto", only this turns ballooning off. Xen also takes the name with a dash, and sizes in hexadecimal. */
    private static final Pattern DOM0_MEMORY_KNOWN_TO_XL = Pattern.compile("(^| )dom0_mem=(?!\\S*0[xX])");

    List<String> findings() throws DiskException {
        Map<String, String> info = new Xl(host).info();
        String commandLine = info.getOrDefault("xen_commandline", "");
        XenCommandLine xen = new XenCommandLine(commandLine);
        XlConf conf = host.xlConf();
        List<String> findings = new ArrayList<>();
        ballooning(xen.dom0Memory(Xl.number(info, "total_memory") << 20), conf, commandLine)
                .ifPresent(findings::add);

        boolean inConf = conf.settings().has("max_grant_frames");
        long frames = conf.settings()
                .number(
                        "max_grant_frames",
                        0,
                        Integer.MAX_VALUE,
                        xen.integer("gnttab_max_frames", DEFAULT_GRANT_FRAMES));
        long forLargestRing = Math.ceilDiv(MAX_RING_PAGES * GRANTS_PER_RING_PAGE, GRANTS_PER_FRAME);
        if (frames < forLargestRing) {
            findings.add("%s gives guests %d grant frames, but one disk with a ring of %d pages can need %d."
                    .formatted(
                            inConf ? "max_grant_frames in xl.conf" : "Xen's gnttab_max_frames",
                            frames,
                            MAX_RING_PAGES,
                            forLargestRing));
        }
        for (Guest guest : Guest.all(host)) {
            if (!guest.idText().equals("0")) {
                grants(guest.configuration(host), frames).ifPresent(findings::add);
            }
        }
        return findings;
    }

    private static Optional<String> ballooning(OptionalLong fixed, XlConf conf, String commandLine)
            throws DiskException {
        boolean balloons = conf.autoballoon().equals("on")
                || (conf.autoballoon().equals("auto")
                        && !DOM0_MEMORY_KNOWN_TO_XL.matcher(commandLine).find());
        return fixed.isPresent() && balloons
                ? Optional.of(("dom0_mem gives dom0 %d MiB, but ballooning is on, so xl takes memory from it and its"
                                + " tapdisks. Set autoballoon=\"off\" in xl.conf.")
                        .formatted(fixed.getAsLong() >> 20))
                : Optional.empty();
    }

    /** For a Linux guest with its defaults: rings of one page, and a queue for each processor. */
    private static Optional<String> grants(Domain domain, long hostFrames) throws DiskException {
        long frames = domain.settings().number("max_grant_frames", 0, Integer.MAX_VALUE, hostFrames);
        long needed = Math.ceilDiv(
                domain.disks().size() * Math.min(domain.maxVcpus(), MAX_DISK_QUEUES) * GRANTS_PER_RING_PAGE
                        + domain.vifs().size()
                                * Math.min(domain.maxVcpus(), MAX_NETWORK_QUEUES)
                                * GRANTS_PER_NETWORK_QUEUE,
                GRANTS_PER_FRAME);
        return needed <= frames
                ? Optional.empty()
                : Optional.of(("Domain '%s' has %d grant frames, but the rings of its disks and interfaces can need %d,"
                                + " and its I/O stalls without them. Raise max_grant_frames in its file.")
                        .formatted(domain.name(), frames, needed));
    }
}
