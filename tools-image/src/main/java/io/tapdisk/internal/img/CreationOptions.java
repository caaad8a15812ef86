package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.format.Settings;
import io.tapdisk.internal.img.work.NewImage;
import io.tapdisk.internal.img.work.Workplace;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** What {@code create} and {@code convert} take about a new image. */
final class CreationOptions {
    @Option(
            names = {"-b", "-B", "--backing"},
            paramLabel = "FILE",
            description = "A backing file. A relative name counts from the new image's folder.")
    private @Nullable String backing;

    @Option(
            names = {"-F", "--backing-format"},
            paramLabel = "FORMAT",
            description = "The backing file's format.")
    private @Nullable String backingFormat;

    @Option(
            names = {"-o", "--options"},
            paramLabel = "NAME=VALUE,...",
            description = "Options of the format; -o help lists them.")
    private List<String> lists = new ArrayList<>();

    private @Nullable Settings settings;

    Settings settings() {
        if (settings == null) {
            settings = Settings.parse(lists);
        }
        return settings;
    }

    boolean areGiven() {
        return backing != null || backingFormat != null || !lists.isEmpty();
    }

    NewImage describe(Workplace workplace, String target, Optional<String> format, boolean unseenBacking)
            throws DiskException {
        NewImage image = NewImage.named(workplace, target, format, settings());
        Optional<String> name = either(backing, "backing_file");
        Optional<String> type = either(backingFormat, "backing_fmt");
        if (name.isPresent()) {
            image.backWith(name.get(), type, unseenBacking);
        } else if (type.isPresent()) {
            throw new DiskException(Errno.EINVAL, target + ": a backing format was given, but no backing file");
        }
        return image;
    }

    private Optional<String> either(@Nullable String flag, String setting) {
        Optional<String> set = settings().take(setting);
        return (flag == null ? set : Optional.of(flag)).filter(value -> !value.isEmpty());
    }

    void printHelp(Workplace workplace, Optional<String> format, Output out) throws DiskException {
        Format chosen = NewImage.named(workplace, "help", format, settings()).format();
        out.line("Supported " + chosen.name() + " options:");
        if (!chosen.equals(Formats.RAW)) {
            out.lines(List.of("  backing_file=FILE", "  backing_fmt=FORMAT"));
        }
        out.lines(chosen.options().stream().map(option -> "  " + option).toList());
        out.line("  size=SIZE");
    }
}
