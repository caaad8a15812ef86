package io.tapdisk.internal.vhd.inspect;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.Wildcards;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The logical volumes of one LVM group, as {@code vgs} and {@code lvs} report them. None needs to be active. */
public final class VolumeGroup implements Repository {
    private static final Pattern NAME = Pattern.compile("[\\w+.][\\w+.-]*");
    private static final String NUMBER = "\\s+(\\d{1,18})";
    private static final Pattern PHYSICAL = Pattern.compile("\\S+" + NUMBER + "\\s+\\d+\\s+\\d+\\s+(\\S+)" + NUMBER);
    private static final Pattern SEGMENT = Pattern.compile(
            "(\\S+)" + NUMBER + "\\s+(\\S+)\\s+\\d+" + NUMBER + NUMBER + "(?:\\s+([^\\s(]+)\\((\\d{1,10})\\))?.*");
    /** Device-mapper joins a group and a volume with one hyphen, and doubles their own. */
    private static final Pattern MAPPER_NAME = Pattern.compile("(?:[^-]|--)++-(.+)");

    /** Only the linear segments are listed. */
    private record Volume(long size, List<InactiveVolume.Segment> segments) {}

    private final String group;
    private final Storage storage;
    private final Map<String, Volume> volumes = new LinkedHashMap<>();

    public VolumeGroup(String group, Storage storage) throws DiskException {
        this.group = group;
        this.storage = storage;
        if (!NAME.matcher(group).matches()) {
            throw new DiskException(Errno.EINVAL, "'" + group + "' is not a possible name of a volume group");
        }
        long extentBytes = 0;
        Map<String, Long> firstExtents = new HashMap<>();
        for (Matcher row : report("vgs", "vg_name,vg_extent_size,lv_count,pv_count,pv_name,pe_start", PHYSICAL)) {
            extentBytes = Long.parseLong(row.group(1));
            firstExtents.put(row.group(2), Long.parseLong(row.group(3)));
        }
        if (firstExtents.isEmpty()) {
            throw new DiskException(Errno.EINVAL, group + ": vgs knows no such volume group");
        }
        for (Matcher row : report("lvs", "lv_name,lv_size,segtype,seg_count,seg_start,seg_size,devices", SEGMENT)) {
            Volume volume = volumes.computeIfAbsent(
                    row.group(1), _ -> new Volume(Long.parseLong(row.group(2)), new ArrayList<>()));
            Long firstExtent = firstExtents.get(row.group(6));
            if (row.group(3).equals("linear") && firstExtent != null) {
                volume.segments()
                        .add(new InactiveVolume.Segment(
                                Long.parseLong(row.group(4)),
                                Long.parseLong(row.group(5)),
                                Path.of(row.group(6)),
                                firstExtent + Long.parseLong(row.group(7)) * extentBytes));
            }
        }
        volumes.values()
                .forEach(volume -> volume.segments().sort(Comparator.comparingLong(InactiveVolume.Segment::start)));
    }

    private List<Matcher> report(String program, String columns, Pattern shape) throws DiskException {
        String output;
        int status;
        try {
            Process process = new ProcessBuilder(
                            program,
                            group,
                            "--noheadings",
                            "--nosuffix",
                            "--units=b",
                            "--options=" + columns,
                            "--unbuffered")
                    .redirectError(ProcessBuilder.Redirect.DISCARD)
                    .start();
            process.getOutputStream().close();
            output = new String(process.getInputStream().readAllBytes(), UTF_8);
            status = process.onExit().join().exitValue();
        } catch (IOException e) {
            throw new DiskException(
                    Errno.EINVAL, group + ": cannot run " + program + "; is LVM installed, and on the PATH?");
        }
        if (status != 0) {
            throw new DiskException(
                    Errno.EINVAL,
                    group + ": `" + program + " " + group + "` failed with status " + status + "; run it to see why");
        }
        List<Matcher> rows = new ArrayList<>();
        for (String line : output.lines()
                .map(String::strip)
                .filter(line -> !line.isEmpty())
                .toList()) {
            Matcher row = shape.matcher(line);
            if (!row.matches()) {
                throw new DiskException(
                        Errno.EINVAL, group + ": " + program + " printed the unexpected line '" + line + "'");
            }
            rows.add(row);
        }
        return rows;
    }

    @Override
    public List<String> matching(String pattern) {
        return volumes.keySet().stream()
                .filter(name -> Wildcards.matches(pattern, name))
                .toList();
    }

    @Override
    public List<String> named(String argument) {
        return matching(argument);
    }

    @Override
    public String identify(String name) throws DiskException {
        List<InactiveVolume.Segment> segments = volume(name).segments();
        if (segments.isEmpty() || segments.getFirst().start() != 0) {
            throw new DiskException(
                    Errno.ENOSYS, group + "/" + name + ": is not a linear volume, or its physical volume is missing");
        }
        return name;
    }

    private Volume volume(String name) throws DiskException {
        Volume volume = volumes.get(name);
        if (volume == null) {
            throw new DiskException(Errno.ENOENT, group + "/" + name + ": there is no such logical volume");
        }
        return volume;
    }

    @Override
    public ImageFile open(String name) throws DiskException {
        return new InactiveVolume(Path.of("/dev", group, name), volume(name).segments(), storage);
    }

    @Override
    public long size(String name, ImageFile file) {
        Volume volume = volumes.get(name);
        return volume == null ? file.size() : volume.size();
    }

    @Override
    public Link parentOf(ImageFile child, Outline outline, boolean fast, boolean followed) throws DiskException {
        String recorded = Metadata.baseName(fast ? outline.parentName() : outline.parentPath());
        Matcher mapped = MAPPER_NAME.matcher(recorded);
        String name = !volumes.containsKey(recorded) && mapped.matches()
                ? mapped.group(1).replace("--", "-")
                : recorded;
        return new Link(name, name);
    }
}
