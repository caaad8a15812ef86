package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import picocli.CommandLine;
import picocli.CommandLine.Option;

/** What the commands that change an image share: its lock, and the lines that blktap prints when a step fails. */
final class Editor {
    @CommandLine.Spec(CommandLine.Spec.Target.MIXEE)
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-n", required = true, paramLabel = "FILE", description = "The image: a file or a block device.")
    private Path image = Path.of("");

    interface Edit {
        void make(VhdFile vhd) throws DiskException;
    }

    Path image() {
        return image;
    }

    ImageFile lock(Storage storage) throws DiskException {
        AwaitingDisks.requireWritable(image);
        return storage.open(image, Access.WRITE);
    }

    /** Makes the edit under the image's write lock, and returns the command's status. */
    int edit(Storage storage, Edit edit) throws DiskException {
        try (ImageFile file = opening(() -> lock(storage))) {
            edit.make(opening(() -> VhdFile.read(file)));
            return 0;
        } catch (FailPoints.Reached stop) {
            print(stop.line());
            return Errno.EINVAL;
        }
    }

    <T> T opening(Steps.Question<T> source) throws DiskException {
        return get("error opening " + image, source);
    }

    /** If the source fails, prints the line with the negative errno. The cause goes to standard error, as always. */
    <T> T get(String line, Steps.Question<T> source) throws DiskException {
        try {
            return source.ask();
        } catch (DiskException e) {
            print(line + ": -" + e.errno());
            throw e;
        }
    }

    void run(String line, Steps.Action step) throws DiskException {
        get(line, () -> {
            step.run();
            return true;
        });
    }

    void print(String line) {
        spec.commandLine().getOut().println(line);
    }

    CommandLine.ParameterException badUsage(String cause) {
        return new CommandLine.ParameterException(spec.commandLine(), cause);
    }
}
