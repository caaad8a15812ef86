package io.tapdisk.internal.tdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import io.tapdisk.internal.vhd.inspect.Outline;
import io.tapdisk.internal.vhdutil.Reach;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "query",
        customSynopsis = "td-util query vhd|aio [-vpfdb] [--confine DIR] FILE",
        description = "Prints one line for each option, always in the order below. The image may be in use.",
        footer = "  td-util query vhd -vpf child.vhd")
final class QueryCommand extends TypedCommand {
    private final List<DiskException> failures = new ArrayList<>();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Option(names = "-v", description = "The virtual size in MiB.")
    private boolean size;

    @Option(names = "-p", description = "The parent's path.")
    private boolean parent;

    @Option(names = "-f", description = "The hidden flag.")
    private boolean hidden;

    @Option(names = "-d", description = "The depth of a VHD's chain.")
    private boolean depth;

    @Option(names = "-b", description = "Trust only the footer's copy at offset 0.")
    private boolean footerCopy;

    QueryCommand() {
        super("FILE");
    }

    /** Callers count lines, so one that fails still prints its line, and the rest follow. */
    @Override
    int onVhd(List<String> operands) throws DiskException {
        Path image = Path.of(operands.getFirst());
        Storage storage = reach.from(image);
        reach.requireChainOf(image);
        try (ImageFile file = storage.open(image, Access.INSPECT)) {
            Outline outline = footerCopy ? Outline.ofFooterCopy(file) : Outline.of(file);
            if (outline.isResizing()) {
                throw new DiskException(
                        Errno.EINVAL, image + ": a resize was interrupted; it must be reverted from its journal first");
            }
            print(size, Long.toString(outline.capacity() >> 20));
            print(parent, parent && outline.hasParent() ? parentOf(file, storage) : image + " has no parent");
            print(hidden, "hidden: " + outline.hidden());
            print(depth, depth ? depthOf(image, storage) : "");
        } catch (DiskException e) {
            print(true, failed(e, "failed opening " + image));
        }
        return status();
    }

    @Override
    int onRaw(List<String> operands) throws DiskException {
        Path image = Path.of(operands.getFirst());
        try (ImageFile file = reach.from(image).open(image, Access.INSPECT)) {
            print(size, Long.toString(file.size() >> 20));
            print(parent, image + " has no parent");
            print(hidden, "hidden: 0");
        } catch (DiskException e) {
            print(true, failed(e, "failed opening " + image));
        }
        return status();
    }

    private String parentOf(ImageFile file, Storage storage) {
        try {
            return new Parents(VhdFile.read(file), storage).bestGuess().toString();
        } catch (DiskException e) {
            return failed(e, "failed getting parent");
        }
    }

    private String depthOf(Path image, Storage storage) {
        try {
            return "chain depth: " + Ancestry.of(image, storage).size();
        } catch (DiskException e) {
            return failed(e, "error checking chain depth");
        }
    }

    private String failed(DiskException cause, String what) {
        failures.add(cause);
        return what + ": -" + cause.errno();
    }

    private int status() throws DiskException {
        if (!failures.isEmpty()) {
            throw failures.getFirst();
        }
        return 0;
    }

    private void print(boolean wanted, String line) {
        if (wanted) {
            spec.commandLine().getOut().println(Output.printable(line));
        }
    }
}
